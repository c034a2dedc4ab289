import gymnasium as gym
import numpy as np
import pytest
import supersuit
from pettingzoo.utils import BaseParallelWrapper, parallel_to_aec
from stable_baselines3 import DQN

import agents
import baselines
from relay_bench import Team, evaluate
from relay_gym import parallel_env
from tests.helpers import Script, rayleigh

NETWORK = "RelayAFNetwork-v0"


class Remembering:
    """Acts on the sum of all that it has observed in this episode."""

    def __init__(self, size, batched):
        self.size, self.batched = size, batched

    def predict(self, observation, state=None):
        state = observation + (0 if state is None else state)
        return np.sin(state[..., : self.size] + state.sum(axis=-1, keepdims=True)), state


def members(env, batched=False):
    return {
        each: Remembering(env.action_space(each).shape[0], batched) for each in env.possible_agents
    }


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize(
    ("name", "keywords"),
    [
        ("RelayASF-v0", {}),
        ("RelayDFBattery-v0", {"harvest": "constant"}),
        (NETWORK, {"direct_db": 0}),
    ],
)
def test_a_teams_score_is_that_of_its_episodes_played_by_hand(name, keywords, batched):
    env = parallel_env(name, n_subchannels=3, episode_length=4, channel=Script(), **keywords)
    policies, (seen, _), rewards = members(env, batched), env.reset(seed=0), []
    states = dict.fromkeys(env.agents)
    while env.agents:
        answers = {each: policies[each].predict(seen[each], states[each]) for each in env.agents}
        states = {each: answer[1] for each, answer in answers.items()}
        seen, reward, *_ = env.step({each: answer[0] for each, answer in answers.items()})
        rewards.append(reward["source"])
    for place in (None, env):
        results = evaluate(Team(policies, env), place, realizations=12)
        assert results.rows[1].mean_rate == pytest.approx(np.mean(rewards), rel=1e-6)
        assert "Team (decentralized)" in str(results)


def test_what_a_node_may_not_see_changes_neither_its_observation_nor_its_action():
    env, (g, h) = parallel_env(NETWORK), rayleigh(4, 20)
    shipped = agents.pretrained(env, decentralized=True)
    before, state = env.reset(options={"g": g, "h": h})[0], env.state()
    others = np.where(np.arange(4) == 2, 1, 3)[:, None]
    changes = {"source": (0, g, 3 * h), "relay_2": (3, g * others, h * others)}
    for agent, (block, first, second) in changes.items():
        after = env.reset(options={"g": first, "h": second})[0]
        assert (after[agent] == before[agent]).all()
        for team in (Team(members(env), env), shipped):
            old, new = (team.predict(each)[0].reshape(5, 20) for each in (state, env.state()))
            assert (old[block] == new[block]).all()
            assert (old != new).any()


def test_one_key_stands_for_all_relays_and_mistakes_are_named():
    def full(observation):
        return np.ones(20)

    team = Team({"source": full, "relay": full, "relay_1": lambda _: -np.ones(20)}, NETWORK)
    assert team.predict(np.zeros(180))[0][::20].tolist() == [1, 1, -1, 1, 1]
    with pytest.raises(ValueError, match="has none for relay_1, relay_2, relay_3"):
        Team({"source": full, "relay_0": full}, NETWORK)
    with pytest.raises(ValueError, match="has 'relay_4', and the agents are"):
        Team({"source": full, "relay": full, "relay_4": full}, NETWORK)
    with pytest.raises(TypeError, match="relay's policy must be"):
        Team({"source": full, "relay": "equal"}, NETWORK)
    short = Team({"source": full, "relay": lambda _: np.ones(3)}, NETWORK)
    assert "relay_0 must have shape (20,)" in evaluate(short, realizations=2).rows[1].error


def test_the_shipped_team_beats_the_tuned_rule_and_is_marked():
    results = evaluate(["pretrained-decentralized", "local-best"], NETWORK, realizations=500)
    assert results.rows[1].share > 1.055 * results.rows[2].share
    assert "(decentralized, model-based)" in str(results)
    with pytest.raises(ValueError, match="decentralized is for the network ids"):
        agents.pretrained("RelayAF-v0", decentralized=True)
    with pytest.warns(UserWarning, match="n_relays is 2"):
        agents.pretrained(gym.make(NETWORK, n_relays=2), decentralized=True)


def test_dqn_trains_on_discrete_amounts_and_is_scored_with_one_call():
    inner = gym.make("RelayAFBattery-v0", n_subchannels=4, episode_length=8)
    env = baselines.AmountsOnly(inner, levels=8)
    assert env.action_space == gym.spaces.Discrete(64)
    env.reset(seed=0)
    info = env.step(7 * 8 + 2)[4]
    assert (info["alpha"].sum(), info["beta"].sum()) == pytest.approx((4, 8 / 7), rel=1e-5)
    for action in (64, 1.5, [1, 2]):
        with pytest.raises(ValueError, match="action must be an integer from 0 to 63"):
            env.step(action)
    model = DQN("MlpPolicy", env, learning_starts=16, seed=0).learn(64)
    assert evaluate(model, realizations=16).rows[1].share >= 0
    mine, rule = evaluate([lambda _: 63, "spend-all"], env, realizations=16).rows[1:]
    assert mine.mean_rate == pytest.approx(rule.mean_rate, rel=1e-5)


class Blinding(BaseParallelWrapper):
    pass


@pytest.mark.parametrize(
    ("wrap", "name"),
    [
        (lambda env: supersuit.frame_stack_v1(env, 2), "frame_stack_v1"),
        (lambda env: supersuit.observation_lambda_v0(env, lambda x, _: -x), "observation_lambda"),
        (lambda env: supersuit.clip_actions_v0(env), "clip_actions_v0"),
        (Blinding, "Blinding"),
    ],
)
def test_pettingzoos_wrappers_are_refused_by_name(wrap, name):
    env = parallel_env(NETWORK)
    with pytest.raises(ValueError, match=name):
        Team(members(env), wrap(env))
    with pytest.raises(ValueError, match=name):
        evaluate(Team(members(env), env), wrap(env))
    assert Team(members(env), parallel_to_aec(env)).scenario == env.scenario


def test_a_team_follows_its_environments_keywords_and_step_limit():
    env = parallel_env(NETWORK, episode_length=9, max_episode_steps=3)
    team = Team(members(env), env)
    env.snr_db = 0
    assert evaluate(team, realizations=3).scores[0].scenario.endswith("0 dB, episode_length=3")


def best_five(merit):
    return np.where(merit >= np.sort(merit)[-5], 1.0, -1.0)


def weaker_hop(observation):
    return observation.reshape(2, -1).min(axis=0)


class Averaging:
    def predict(self, observation, episode_start):
        merit = weaker_hop(observation)
        self.mean = merit if episode_start[0] else 0.7 * self.mean + 0.3 * merit
        return best_five(self.mean)


class Dicing:
    def __init__(self):
        self.rng = np.random.default_rng(0)

    def __call__(self, _):
        return best_five(self.rng.random(20))


def scored(relays):
    env = parallel_env(NETWORK, channel="rayleigh:doppler_hz=20", episode_length=8)
    team = Team({"source": lambda _: np.zeros(20), **relays}, env)
    scores = evaluate(team, realizations=40).scores[0]
    return scores.rows[1], " ".join(scores.notes)


@pytest.mark.parametrize("member", [Averaging(), Averaging().predict], ids=["object", "method"])
def test_one_object_for_all_relays_gives_each_its_own_memory(member):
    shared, _ = scored({"relay": member})
    apart, _ = scored({f"relay_{k}": Averaging() for k in range(4)})
    assert (shared.mean_rate, shared.kind) == (apart.mean_rate, "user, decentralized")


def test_relays_that_share_a_generator_do_not_all_draw_the_same():
    team = Team({"source": Dicing(), "relay": Dicing()}, NETWORK)
    assert len(np.unique(team.predict(np.zeros(180))[0].reshape(5, 20)[1:], axis=0)) == 4
    assert scored({"relay": Dicing()})[0].kind == "user, decentralized"


class Announcing:
    taken = np.zeros(20)

    def __init__(self, first):
        self.first = first

    def __call__(self, observation):
        Announcing.taken *= not self.first
        action = best_five(weaker_hop(observation) - 9 * Announcing.taken)
        Announcing.taken += action > 0
        return action


def test_members_that_talk_through_a_shared_memory_lose_the_mark():
    last = np.zeros(20)

    def avoiding(observation):
        nonlocal last
        last = best_five(weaker_hop(observation) - 9 * last)
        return last

    for relays in ({"relay": avoiding}, {f"relay_{k}": Announcing(k == 0) for k in range(4)}):
        row, notes = scored(relays)
        assert row.kind == "user"
        assert "relay_2, relay_3 acts on what other nodes observe" in notes


def test_a_member_that_cannot_get_its_state_back_is_named():
    def forgetful(observation, hidden=None):
        return best_five(weaker_hop(observation)), observation

    assert "relay_3 returns a state, but has no argument `state`" in scored({"relay": forgetful})[1]
