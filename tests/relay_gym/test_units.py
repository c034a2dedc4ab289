import gymnasium as gym
import numpy as np
import pytest

from relay_gym import Scenario, link_budget

NOISE_DBM = -174 + 10 * np.log10(10e6 / 20) + 7


def full_snr_db(name, budget, **options):
    """Each channel's SNR at its node's full power, where its coefficient is 1."""
    observation, _ = gym.make(name, **budget).reset(options=options)
    return 10 * observation[::20] + 10 * np.log10(20)


def test_each_hop_has_the_snr_that_is_worked_out_by_hand():
    budget = link_budget(23, 20, (110, 115), 10e6, noise_figure_db=7)
    found = full_snr_db("RelayAF-v0", budget, g=np.ones(20), h=np.ones(20))
    assert found == pytest.approx([23 - 110 - NOISE_DBM, 20 - 115 - NOISE_DBM], abs=1e-4)
    assert Scenario(channel="tdl-c", **budget).snr_db == pytest.approx(23.65, abs=0.01)


def test_each_relay_of_a_network_has_its_own_power_and_losses():
    losses = np.array([[100, 120], [110, 111], [125, 95]])
    budget = link_budget(23, 17, losses, 10e6, 7, direct_loss_db=130)
    scenario = Scenario(task="network", **budget)
    expected = [*(23 - losses[:, 0]), *(17 - losses[:, 1]), 23 - 130] - NOISE_DBM
    assert 10 * np.log10(scenario.budgets * scenario.mean_power)[:, 0] == pytest.approx(expected)
    env = gym.make_vec("RelayDFNetwork-v0", 2000, **budget)
    drawn = 20 * 10 ** env.reset(seed=0)[0].reshape(-1, 7, 20)
    assert 10 * np.log10(drawn.mean(axis=(0, 2))) == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    "change",
    [
        {"bandwidth_hz": 0},
        {"bandwidth_hz": float("inf")},
        {"path_loss_db": 100},
        {"path_loss_db": (100, 100, 100)},
        {"path_loss_db": np.ones((2, 3))},
        {"path_loss_db": np.ones((0, 2))},
        {"path_loss_db": (100, -100)},
        {"path_loss_db": (100, float("nan"))},
        {"direct_loss_db": 120},
        {"relay_dbm": [20, 20]},
        {"noise_figure_db": -1},
        {"n_subchannels": 0},
    ],
)
def test_a_mistake_is_refused_by_name(change):
    usual = {"source_dbm": 23, "relay_dbm": 23, "path_loss_db": (100, 100), "bandwidth_hz": 1e6}
    with pytest.raises(ValueError, match=f"^{next(iter(change))}"):
        link_budget(**usual | change)
