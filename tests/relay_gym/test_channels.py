import gymnasium as gym
import numpy as np
import pytest
from scipy import special, stats

from relay_gym import TDL, ChannelModel, Rayleigh, Rician, Scenario
from relay_gym.channels.fading import clarke_basis
from relay_gym.channels.tdl import LINE_OF_SIGHT_DB, TAPS
from relay_gym.model.sampling import draw
from tests.helpers import Script, link_rates, rayleigh

MODELS = [
    Rayleigh,
    Rician,
    *(lambda each=each, **keywords: TDL(each, **keywords) for each in "abcde"),
]


def sample(model, *shape):
    return model.sample(np.random.default_rng(0), shape)


def drawn(episodes, steps=1, **keywords):
    """True and seen power gains."""
    scenario = Scenario(**keywords)
    true, seen, _ = draw(scenario, np.random.default_rng(0), episodes, steps)
    return [each / scenario.budgets for each in (true, true if seen is None else seen)]


@pytest.mark.parametrize("model", MODELS)
def test_mean_power_per_hop_and_subchannel(model):
    true, _ = drawn(30_000, channel=(model(variance=[1, 4, 0]), model(path_loss_db=10)))
    assert true.mean(axis=(0, 1)) == pytest.approx(np.array([[1, 4, 0], [0.1] * 3]), rel=0.03)


def test_rayleigh_power_is_exponential():
    assert stats.kstest(drawn(5000)[0].ravel(), "expon").pvalue > 0.01


@pytest.mark.parametrize(
    ("model", "k_factor"),
    # Over all taps; TR 38.901 gives 13.3 and 22 dB for the first tap alone.
    [(Rician(k_factor=5), 5), (Rician(k_factor=1), 1), (TDL("d"), 7.92), (TDL("e"), 8.37)],
)
def test_k_factor_from_the_moments_of_the_power(model, k_factor):
    power = abs(sample(model, 200_000, 1, 2)) ** 2
    direct = np.sqrt(power.mean() ** 2 - power.var())
    assert direct / (power.mean() - direct) == pytest.approx(k_factor, rel=0.04)


@pytest.mark.parametrize("profile", "abcde")
def test_frequency_correlation_is_the_transform_of_the_delay_profile(profile):
    delays, power_db = np.array([*TAPS[profile], (0, LINE_OF_SIGHT_DB.get(profile, -np.inf))]).T
    powers = 10 ** (power_db / 10) / np.sum(10 ** (power_db / 10))
    # The standard scales each profile to unit RMS delay spread, which catches a mistyped tap.
    assert np.sqrt(powers @ delays**2 - (powers @ delays) ** 2) == pytest.approx(1, abs=0.01)
    g = sample(TDL(profile, delay_spread=1e-6, subcarrier_spacing=60e3), 40_000, 1, 16)[:, 0]
    expected = np.exp(-2j * np.pi * 60e3 * 1e-6 * np.outer(np.arange(16), delays)) @ powers
    assert (g * g[:, :1].conj()).mean(axis=0) == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("model", MODELS)
def test_time_correlation_is_j0_at_every_lag(model):
    g = sample(model(doppler_hz=35, step_seconds=2e-3), 10_000, 30, 1)[..., 0]
    expected = special.j0(2 * np.pi * 0.07 * np.arange(30))
    assert (g * g[:, :1].conj()).mean(axis=0) == pytest.approx(expected, abs=0.035)


@pytest.mark.parametrize(("cycles", "steps"), [(0, 5), (1e-4, 2), (0.01, 1000), (0.4, 300), (3, 4)])
def test_the_doppler_basis_is_exact(cycles, steps):
    basis, lags = clarke_basis(cycles, steps), np.subtract.outer(range(steps), range(steps))
    assert abs(basis @ basis.conj().T - special.j0(2 * np.pi * cycles * lags)).max() < 1e-9


def test_an_environment_carries_doppler_from_step_to_step():
    env = gym.make_vec("RelayAF-v0", 2000, channel="rayleigh:doppler_hz=100", episode_length=5)
    powers = [env.reset(seed=0)[0], *(env.step(np.zeros((2000, 40)))[0] for _ in range(4))]
    correlation = np.corrcoef(10 ** np.reshape(powers, (5, -1)))[0]
    assert correlation == pytest.approx(special.j0(0.2 * np.pi * np.arange(5)) ** 2, abs=0.02)


class Loud(ChannelModel):
    def sample(self, rng, shape):
        return 3 * Rayleigh().sample(rng, shape)


@pytest.mark.parametrize("model", [Rayleigh(variance=9), Loud()])
def test_the_estimate_has_the_stated_power_and_correlation(model):
    true, seen = (each.ravel() for each in drawn(10_000, csi_error=0.3, channel=model))
    assert seen.mean() == pytest.approx(0.7 * 9, rel=0.02)
    assert np.corrcoef(true, seen)[0, 1] == pytest.approx(0.7, abs=0.01)


@pytest.mark.parametrize("channel", ["rayleigh", "tdl-b:doppler_hz=40"])
def test_a_delayed_estimate_is_the_earlier_channel(channel):
    true, seen = drawn(3, 6, csi_delay=2, channel=channel)
    assert seen[:, 2:] == pytest.approx(true[:, :-2])
    assert seen != pytest.approx(true)


def test_asf_pairs_by_the_estimate_and_earns_on_the_truth():
    env = gym.make("RelayASF-v0", csi_delay=1, channel=(Script(1), Script(2)))
    env.reset()
    _, reward, _, _, info = env.step(np.zeros(40))
    (old_g, g), (old_h, h) = rayleigh(2, 20, seed=1)[0], rayleigh(2, 20, seed=2)[0]
    assert (info["pairing"][np.argsort(abs(old_g))] == np.argsort(abs(old_h))).all()
    assert reward == pytest.approx(link_rates(Scenario(), g, h, 0.05, 0.05, info["pairing"]).sum())


def test_a_users_model_is_checked():
    class Short(ChannelModel):
        def sample(self, rng, shape):
            return np.ones(3)

    with pytest.raises(ValueError, match=r"Short.sample\(\) must return shape \(1, 1, 20\)"):
        gym.make("RelayAF-v0", channel=Short()).reset()


def test_a_file_replays_its_rows_in_order_at_unit_power(tmp_path):
    g, h = 1000 * rayleigh(50, 3)
    np.savez(tmp_path / "trace.npz", g=g, h=h)
    env = gym.make("RelayAF-v0", channel=tmp_path / "trace.npz", episode_length=4)
    seen = np.array([env.reset(seed=0)[0], *(env.step(np.zeros(6))[0] for _ in range(3))])[:, 0]
    column = np.log10(50 / 3 * abs(g[:, 0]) ** 2 / np.mean(abs(g) ** 2))
    start = abs(column - seen[0]).argmin()
    assert seen == pytest.approx(column[start : start + 4], abs=1e-5)
