import gymnasium as gym
import numpy as np
import pytest
import torch

from relay_gym import torch_env
from tests.helpers import IDS

SERVED = [name for name in IDS if "LocalCSI" not in name]
MORE = [
    ("RelayASF-v0", {"csi_error": 0.3, "snr_db": (0, 30), "group_size": 2}),
    ("RelayDFBattery-v0", {"channel": "tdl-a:doppler_hz=30", "max_episode_steps": 2}),
    ("RelayAFNetwork-v0", {"direct_db": -5, "n_relays": 2}),
    ("RelayDFNetwork-v0", {"direct_db": 0, "snr_db": 5}),
    ("RelayASFSource-v0", {"snr_db": 200}),
]
CASES = [(name, {}) for name in SERVED] + MORE


@pytest.mark.parametrize("count", [4, 64])
@pytest.mark.parametrize(("name", "keywords"), CASES, ids=str)
def test_it_equals_make_vec(name, keywords, count):
    ours = torch_env(name, count, episode_length=3, **keywords)
    theirs = gym.make_vec(name, count, autoreset_mode="SAME_STEP", episode_length=3, **keywords)
    assert isinstance(ours, gym.vector.VectorEnv)
    assert (ours.reset(seed=1)[0].numpy() == theirs.reset(seed=1)[0]).all()
    for step in range(8):
        if step == 4:
            options = {"reset_mask": np.arange(count) < 2}
            seen = ours.reset(options=options)[0]
            assert seen.detach().numpy() == pytest.approx(
                theirs.reset(options=options)[0], abs=1e-5
            )
        action = 1.2 * theirs.action_space.sample()
        *given, info = ours.step(torch.tensor(action, requires_grad=True))
        *expected, their_info = theirs.step(action)
        for mine, other in zip(given, expected, strict=True):
            assert mine.detach().numpy() == pytest.approx(other, rel=1e-5, abs=1e-6)
        assert info.keys() == their_info.keys()
        for row in np.flatnonzero(their_info.get("_final_obs", [])):
            last = info["final_obs"][row].detach().numpy()
            assert last == pytest.approx(their_info["final_obs"][row], abs=1e-5)


@pytest.mark.parametrize(
    ("name", "keywords"), [*CASES, ("RelayAFSource-v0", {"softness": 0.1})], ids=str
)
def test_its_gradient_equals_finite_differences_through_an_episode(name, keywords):
    env = torch_env(name, 2, n_subchannels=3, episode_length=4, **keywords)

    def episode(actions):
        env.reset(seed=0)
        return torch.stack([env.step(action)[1] for action in actions])

    actions = 1.6 * torch.rand(4, *env.action_space.shape, dtype=torch.float64) - 0.8
    assert torch.autograd.gradcheck(episode, actions.requires_grad_(), atol=1e-6)
    assert torch.autograd.grad(episode(actions).sum(), actions)[0].any()


def test_a_level_carries_its_gradient_until_the_episode_ends_or_is_detached():
    env = torch_env("RelayAFBattery-v0", 1, episode_length=3, harvest="none")
    env.reset(seed=0)
    first, rest = torch.zeros(1, 42, requires_grad=True), torch.zeros(1, 42)
    env.step(first)
    level = env.step(rest)[0][0, 40]
    assert level.item() == pytest.approx(1)  # 4 units, halved twice
    assert torch.autograd.grad(level, first, retain_graph=True)[0][0, 40] == pytest.approx(-1)
    seen, *_, info = env.step(rest)
    assert (seen.requires_grad, info["final_obs"].requires_grad) == (False, True)
    env.step(first)
    env.detach()
    assert not env.step(rest)[1].requires_grad


def test_a_soft_relay_tends_to_the_real_one_and_a_new_keyword_takes_effect():
    env, action = torch_env("RelayAFSource-v0", 500), torch.zeros(500, 40)
    means = []
    for env.softness in (0, 1e-3, 0.5):
        env.reset(seed=0)
        means.append(env.step(action)[1].mean().item())
    assert abs(means[1] / means[0] - 1) < 0.03 < abs(means[2] / means[0] - 1)
    env = torch_env("RelayAFBattery-v0", 1, harvest="constant", initial_charge=1)
    env.battery = 2
    env.reset()
    assert env.step(-torch.ones(1, 42))[0][0, 40] == 2


@pytest.mark.parametrize("name", ["RelayAFNetwork-v0", "RelayDFNetwork-v0"])
def test_the_best_option_is_the_subchannels_rate(name):
    env = torch_env(name, 3, direct_db=-3)
    env.reset(seed=0)
    options = env.option_rates(torch.full((3, 5, 20), 0.05), torch.full((3, 4, 20), 0.05))
    info = env.step(torch.zeros(3, 100))[4]["final_info"]
    assert options.amax(dim=1) == pytest.approx(info["rates"].numpy(), rel=1e-5)
    assert (options.flip(1).argmax(dim=1) == 4 - info["relay"] % 5).all()
    with pytest.raises(ValueError, match=r"alpha must have shape \(3, 5, 20\)"):
        env.option_rates(torch.zeros(3, 20), torch.zeros(3, 4, 20))


def test_mistakes_are_named():
    with pytest.raises(ValueError, match=r"local CSI \(RelayAFLocalCSI-v0\) has no gradient"):
        torch_env("RelayAFLocalCSI-v0", 2)
    with pytest.raises(ValueError, match="softness applies to the source task only"):
        torch_env("RelayAF-v0", 2, softness=0.1)
    with pytest.raises(ValueError, match="autoreset_mode"):
        torch_env("RelayAF-v0", 2, autoreset_mode="NEXT_STEP")
    env = torch_env("RelayAF-v0", 2)
    with pytest.raises(gym.error.ResetNeeded):
        env.step(torch.zeros(2, 40))
    env.reset()
    with pytest.raises(ValueError, match="action must be finite"):
        env.step(torch.full((2, 40), torch.nan))
