"""The paper's open question: how much a learned source gains over its two rules."""

import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import baselines
from agents.storage.policy_files import pretrained_with_caveats
from relay_bench.output.drawing import COLOURS, panels
from relay_bench.output.figures import SNR_LABEL
from relay_bench.paper.claims import Claim, measure
from relay_bench.paper.curves import SNRS_DB, Sample
from relay_bench.paper.plots import Plot
from relay_gym import Scenario
from relay_gym.common.arrays import Array
from relay_gym.model.links import Outcome
from relay_gym.model.physics import PAPER_RELAYINGS, power_gain
from relay_gym.model.sampling import Realizations
from relay_gym.tasks.fixed_episodes import FixedEpisodes

_LEARNED = "learned (model-based)"
_RULES = ("paper-waterfilling", "paper-equal")
_SHOWN_DB = (10, 20, 30)
# Below this share a link carries nothing, and its delta means nothing.
_LEAST_SHARE = 1e-3


class Study(NamedTuple):
    """One relaying at one SNR."""

    rates: dict[str, Array]  # by method
    shares: Array  # the learned source's mean, by the rank of g
    deltas: Array  # the same, weighted by power; NaN where it hardly ever sends
    untrained: bool  # whether the agent was trained on nothing like it


Studies = dict[tuple[str, float], Study]


def study_sources(sample: Sample) -> Studies:
    return {each: _study(*each, sample) for each in itertools.product(PAPER_RELAYINGS, SNRS_DB)}


def _study(relaying: str, snr_db: float, sample: Sample) -> Study:
    scenario = Scenario(task="source", relaying=relaying, snr_db=snr_db, channel=sample.channel)
    hops = sample.channels(scenario.n)
    full_snr = power_gain(hops).swapaxes(0, 1) * scenario.budgets
    episodes = FixedEpisodes(scenario.task_model, Realizations(full_snr[:, None]))
    agent, caveats = pretrained_with_caveats(scenario)
    learned, _ = episodes.play_policy(agent.predict, in_order=False)
    rates = {name: baselines.solve(name, scenario, *hops).sum_rate for name in ("optimal", *_RULES)}
    rates[_LEARNED] = learned.sum_rate
    return Study(rates, *_by_rank(learned, full_snr[:, 0]), bool(caveats))


def _by_rank(outcome: Outcome, first_hop: Array) -> tuple[Array, Array]:
    assert outcome.extra
    capacity = np.log2(1 + outcome.alpha * first_hop)
    delta = outcome.extra["sent"] / np.maximum(capacity, 1e-300)
    order = np.argsort(-first_hop, axis=1)
    shares = np.take_along_axis(outcome.alpha, order, axis=1).mean(axis=0)
    weighted = np.take_along_axis(outcome.alpha * delta, order, axis=1).mean(axis=0)
    return shares, weighted / np.where(shares > _LEAST_SHARE, shares, np.nan)


def source_claim(studies: Studies) -> Claim:
    findings = []
    for relaying, snr_db in itertools.product(PAPER_RELAYINGS[::-1], _SHOWN_DB):
        what = f"{relaying.upper()}, {snr_db} dB: gain over the better rule"
        rates = (studies[relaying, snr_db].rates[name] for name in (_LEARNED, *_RULES))
        findings.append(measure(what, lambda own, *rules: own / max(rules) - 1, *rates, least=0.01))
    title = "Beyond the paper: a learned source (model-based) beats its two rules"
    if beyond := sorted({snr_db for (_, snr_db), each in studies.items() if each.untrained}):
        title += f" (its figure extrapolates at {', '.join(f'{x:g}' for x in beyond)} dB)"
    return Claim(title, findings)


def source_plot(studies: Studies) -> Plot:
    topics = ("the source's rules", "the learned source's power", "the learned source's delta")
    titles = [f"{relaying.upper()}: {topic}" for relaying in PAPER_RELAYINGS for topic in topics]
    figure, all_axes = panels(titles, "link, by its rank on the first hop", "")
    rows: list[tuple[Any, ...]] = []
    for relaying, first in zip(PAPER_RELAYINGS, (0, 3), strict=True):
        rates, powers, deltas = all_axes[first : first + 3]
        own = [studies[relaying, snr_db] for snr_db in SNRS_DB]
        best = np.array([each.rates["optimal"].mean() for each in own])
        rates.axhline(100, color="black", linestyle="--", lw=1.2, label="optimal, which knows h")
        for name, colour in zip((_LEARNED, *_RULES), COLOURS, strict=False):
            means = np.array([each.rates[name].mean() for each in own])
            rates.plot(SNRS_DB, 100 * means / best, color=colour, marker="o", ms=3, label=name)
        for snr_db, colour in zip(_SHOWN_DB, COLOURS[3:], strict=False):
            study = studies[relaying, snr_db]
            for axes, values in ((powers, 100 * study.shares), (deltas, study.deltas)):
                ranks = np.arange(1, len(values) + 1)
                axes.plot(ranks, values, color=colour, marker="o", ms=3, label=f"{snr_db} dB")
                axes.xaxis.get_major_locator().set_params(integer=True)
        rates.set(xlabel=SNR_LABEL, ylabel="mean rate (% of optimal)", ylim=(0, 103))
        powers.set(ylabel="mean power (% of budget)")
        deltas.set(ylabel="mean delta", ylim=(0, 1), xlim=powers.get_xlim())
        for axes in (rates, powers):
            axes.legend(fontsize=8)
        rows += [
            (relaying, name, snr_db, values.mean(), stats.sem(values))
            for snr_db, study in zip(SNRS_DB, own, strict=True)
            for name, values in study.rates.items()
        ]
    return Plot(figure, ("relaying", "method", "snr_db", "mean_rate", "standard_error"), rows)
