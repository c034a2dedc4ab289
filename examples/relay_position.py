"""Draws the rate over the relay's position on a link of 1 km, into relay_position.pdf."""

import matplotlib.pyplot as plt
import numpy as np

from relay_bench import evaluate
from relay_gym import Scenario, link_budget

BANDWIDTH_HZ, N = 1e6, 20
POLICIES = ["optimal", "pretrained", "waterfilling", "equal"]


def scenario(km):
    losses = 128.1 + 37.6 * np.log10([km, 1 - km])  # a macro cell's, as in 3GPP TR 36.814
    budget = link_budget(23, 23, losses, BANDWIDTH_HZ, noise_figure_db=7, n_subchannels=N)
    return Scenario(**budget)


places = np.linspace(0.05, 0.95, 19)
rows = evaluate(POLICIES, [scenario(km) for km in places], realizations=500).rows

figure, axes = plt.subplots(layout="constrained")
for name, style in zip(POLICIES, ["k-", "o", "s-", "^-"], strict=True):
    own = [row for row in rows if row.policy == name]
    megabits = [row.mean_rate * BANDWIDTH_HZ / N / 1e6 for row in own]
    axes.plot(1000 * places, megabits, style, markersize=4, label=own[0].title)
axes.set(xlabel="the relay's distance from the source (m)", ylabel="mean rate (Mbit/s)")
axes.legend()
figure.savefig("relay_position.pdf")
