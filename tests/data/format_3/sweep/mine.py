"""A method, a metric and a task, as a user brings them."""

import numpy as np

from relay_gym import Layout, Task, register_task


def train(job):
    env = job.make_vec(2, group_size=2, autoreset_mode="SAME_STEP")
    env.reset()
    for _ in range(job.options["steps"]):
        env.step(env.action_space.sample())
    (job.folder / "notes.txt").write_text("equal power\n")
    return np.zeros_like


def outage(info):
    return info["sum_rate"] < 12


@register_task
class Tied(Task):
    name, ids = "tied", "Relay{}Tied-v0"
    action_layout, weight_blocks = Layout(blocks=1), 1

    def decode(self, links, state, action):
        return self.shares_of(action)[:, None][:, [0, 0]]

    def rates_of(self, links, decision):
        return decision, self.link_rates(links, decision)
