import gymnasium as gym
import numpy as np
import pytest
import supersuit
import torch
from pettingzoo.utils import BaseParallelWrapper, parallel_to_aec
from stable_baselines3 import DQN, PPO
from tensordict.nn import TensorDictModule

import agents
import baselines
from relay_bench import Team, evaluate
from relay_bench.scoring.suites import SUITES
from relay_gym import Scenario, parallel_env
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


def full(_):
    return np.ones(20)


def test_a_team_with_the_key_relay_serves_any_number_of_relays():
    policies = {"source": full, "relay": lambda x: best_five(weaker_hop(x)), "relay_3": full}
    places = [Scenario(task="network", n_relays=k) for k in (2, 4, 8)]
    for place, scores in zip(
        places, evaluate(Team(policies, NETWORK), places, realizations=20).scores, strict=True
    ):
        own = {key: x for key, x in policies.items() if key != "relay_3" or place.n_relays > 3}
        expected = evaluate(Team(own, place), realizations=20).rows[1]
        assert (scores.rows[1].mean_rate, scores.rows[1].kind) == (
            expected.mean_rate,
            expected.kind,
        )
    fixed = Team({"source": full, "relay_0": full, "relay_1": full}, places[0])
    assert "none for relay_2, relay_3" in evaluate(fixed, NETWORK, realizations=2).rows[1].error


class Joint:
    decentralized = True

    def __init__(self, policies, batched):
        self.policies, self.batched = policies, batched

    def predict(self, observations, state=None):
        state = state or {}
        answers = {
            x: self.policies[x].predict(each, state.get(x)) for x, each in observations.items()
        }
        return tuple({x: answer[part] for x, answer in answers.items()} for part in (0, 1))


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("name", [NETWORK, "RelayAFBattery-v0"])
def test_a_policy_from_dict_to_dict_is_scored_but_not_as_decentralized(name, batched):
    env = parallel_env(name, n_subchannels=3, episode_length=4)
    policies = [Joint(members(env), batched), Team(members(env), env)]
    joint, team = evaluate(policies, env, realizations=8).rows[1:]
    assert joint.mean_rate == pytest.approx(team.mean_rate, rel=1e-5)
    assert (joint.kind, joint.decentralized, team.decentralized) == ("user", False, True)


def test_a_dict_policys_own_mistake_is_named():
    def lacking(_):
        return {"source": np.ones(20)}

    def dividing(observations):
        return {agent: 1 / 0 for agent, _ in observations.items()}

    first, second = evaluate([lacking, dividing], NETWORK, realizations=2).rows[1:]
    assert "one for each of source, relay_0" in first.error
    assert "ZeroDivisionError" in second.error
    with pytest.raises(TypeError, match="goes to evaluate itself"):
        Team(dividing, NETWORK)


def test_the_multiagent_libraries_policies_are_told_the_way():
    env = parallel_env(NETWORK)
    nodes = supersuit.pettingzoo_env_to_vec_env_v1(supersuit.pad_observations_v0(env))
    nodes = supersuit.concat_vec_envs_v1(nodes, 2, base_class="stable_baselines3")
    model = PPO("MlpPolicy", nodes, n_steps=4, batch_size=8)
    module = TensorDictModule(torch.nn.Linear(40, 20), [("relay", "observation")], ["action"])
    for policy, way in (
        (model, "as through SuperSuit, give Team("),
        (module, "under its `in_keys`"),
    ):
        team = Team({"source": policy, "relay": policy}, env)
        for row in evaluate([policy, team], env, realizations=2).rows[1:]:
            assert way in row.error
    with pytest.raises(TypeError, match="as through SuperSuit, give Team"):
        evaluate(model, nodes)

    def padded(observation):
        return model.predict(np.pad(observation, (0, 100 - len(observation))), deterministic=True)

    assert evaluate(Team({"source": padded, "relay": padded}, env), realizations=2).rows[1].share


@pytest.mark.parametrize(
    "scenario",
    [
        *SUITES["networks"].scenarios,
        Scenario(task="network", n_relays=2, n_subchannels=64, snr_db=5),
        Scenario(task="network", relaying="df", n_relays=8, n_subchannels=8, snr_db=30),
    ],
)
def test_the_shipped_team_beats_the_best_rule(scenario):
    results = evaluate(
        ["pretrained-decentralized", "local-waterfilling"], scenario, realizations=200
    )
    assert results.rows[1].share > results.rows[2].share
    assert "(decentralized, model-based)" in str(results)
    assert not results.scores[0].notes


def test_the_shipped_team_keeps_its_lead_over_local_best():
    results = evaluate(["pretrained-decentralized", "local-best"], NETWORK, realizations=500)
    assert results.rows[1].share > 1.055 * results.rows[2].share


def test_the_shipped_team_says_what_it_is_not_for():
    with pytest.raises(ValueError, match="decentralized is for the network ids"):
        agents.pretrained("RelayAF-v0", decentralized=True)
    for key, value in {"n_relays": 9, "direct_db": 6, "snr_db": 0}.items():
        with pytest.warns(UserWarning, match=f"{key} is {value}"):
            agents.pretrained(gym.make(NETWORK, **{key: value}), decentralized=True)
    with pytest.warns(UserWarning, match="line of sight's part of the power is 0.9"):
        agents.pretrained(gym.make(NETWORK, channel="rician:k_factor=9"), decentralized=True)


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
