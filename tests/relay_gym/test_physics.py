import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
from relay_gym import Scenario
from relay_gym.model.physics import AMPLIFY, link_rates, source_targets, water_fill
from relay_gym.model.selection import select
from tests.helpers import rayleigh


def test_symbols_through_the_amplifying_relay_have_the_formulas_snr():
    (g, h), symbols = rayleigh(3), 400_000
    alpha, beta, source, relay = np.array([0.2, 0.3, 0.5]), np.array([0.6, 0.3, 0.1]), 40, 25
    message = np.exp(0.5j * np.pi * np.random.default_rng(1).integers(4, size=(symbols, 3)))
    relay_noise, destination_noise = rayleigh(symbols, 3, seed=2)
    y = g * np.sqrt(alpha * source) * message + relay_noise
    x = h * np.sqrt(beta * relay) * y / np.sqrt(np.mean(abs(y) ** 2, axis=0)) + destination_noise
    gain = np.mean(x * message.conj(), axis=0)
    snr = abs(gain) ** 2 / np.mean(abs(x - gain * message) ** 2, axis=0)

    full_snr = np.array([source * abs(g) ** 2, relay * abs(h) ** 2])
    assert 2 ** link_rates(AMPLIFY, full_snr, np.array([alpha, beta])) - 1 == pytest.approx(
        snr, rel=0.02
    )


@pytest.mark.parametrize("scale", [1e-25, 1e-3, 1, 1e12])
def test_water_filling_has_one_level(scale):
    full_snr = scale * abs(rayleigh(12)[0]) ** 2
    shares = water_fill(full_snr)
    levels = shares + 1 / full_snr
    assert shares.sum() == pytest.approx(1)
    assert levels[shares > 0] == pytest.approx(levels.min())


@pytest.mark.parametrize("source", ["equal", "waterfilling"])
def test_a_links_cost_buys_exactly_its_rate(source):
    full_snr = 500 * abs(rayleigh(8)) ** 2
    alpha, gamma, cost = source_targets(full_snr, source, 0.6)
    assert gamma == pytest.approx(0.6 * np.log2(1 + alpha * full_snr[0]))
    assert link_rates(
        AMPLIFY, full_snr, np.array([alpha, np.where(alpha > 0, cost, 0)])
    ) == pytest.approx(gamma)


@given(
    st.lists(st.tuples(st.integers(1, 20), st.integers(0, 3)), min_size=1, max_size=12),
    st.booleans(),
)
def test_selection_matches_a_plain_loop(links, skip):
    sixteenths, priority = np.array(links).T
    left, expected = 16, np.zeros(len(links), bool)
    for link in sorted(range(len(links)), key=lambda link: -priority[link]):
        if sixteenths[link] <= left:
            expected[link], left = True, left - sixteenths[link]
        elif not skip:
            break
    assert (select(sixteenths / 16, priority, skip=skip) == expected).all()


@pytest.mark.parametrize(
    ("snr_db", "delta", "rate"), [(10, 0.44, 1.22), (20, 0.61, 13.0), (30, 0.73, 50.0)]
)
def test_optimal_delta_matches_an_independent_estimate(snr_db, delta, rate):
    scenario = Scenario(csi="local", snr_db=snr_db)
    assert scenario.delta_value == pytest.approx(delta, abs=0.04)
    greedy = baselines.solve("paper-greedy", scenario, *rayleigh(10_000, 20))
    assert greedy.sum_rate.mean() == pytest.approx(rate, rel=0.03)


@pytest.mark.parametrize(
    "keywords", [{"snr_db": -20}, {"relaying": "asf", "source": "waterfilling", "tau": 3}]
)
def test_optimal_delta_beats_its_neighbours(keywords):
    best, hops = Scenario(csi="local", **keywords).delta_value, rayleigh(10_000, 20)
    rates = [
        baselines.solve(
            "paper-greedy", Scenario(csi="local", delta=delta, **keywords), *hops
        ).sum_rate.mean()
        for delta in (best, 0.7 * best, best + 0.4 * min(best, 1 - best))
    ]
    assert rates[0] > max(rates[1:])
