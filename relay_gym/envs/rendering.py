"""Draws a step: the gains, the powers, each link's rate, and in a network its relay."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np

from relay_gym.common.arrays import Array, take_rows
from relay_gym.model.links import Links, Outcome
from relay_gym.scenario import Scenario
from relay_gym.tasks.base import State

SOURCE_COLOUR, RELAY_COLOUR, RATE_COLOUR = "#0072b2", "#d55e00", "#009e73"
_FURTHER_COLOURS = ("#cc79a7", "#e69f00", "#6a3d9a", "#56b4e9", "#8c510a", "#999933", "#444444")
_RELAY_COLOURS = (RELAY_COLOUR, *_FURTHER_COLOURS)
_LOST_COLOUR = "#bbbbbb"


@dataclasses.dataclass(frozen=True)
class Moment:
    """A batch of steps, with the state before them. After a reset there is no outcome."""

    scenario: Scenario
    links: Links
    state: State
    outcome: Outcome | None


class Frame(NamedTuple):
    """One realization in link order. After a reset, the shares and rates are zero."""

    title: str
    sorted_pairs: bool
    subchannels: Array  # [2, N]
    gain_db: Array  # [channels, N], as the SNR under equal power; NaN for a dead subchannel
    shares: Array  # [nodes, N]
    rates: Array  # [N]
    sent: Array | None  # [N]
    gauges: tuple[tuple[str, float, float], ...]
    relay: Array | None  # [N] in a network: who carries each subchannel, or -1


def frame_of(moment: Moment, row: int) -> Frame:
    scenario, links = moment.scenario, take_rows(moment.links, row)
    n, task, step = scenario.n, scenario.task_model, take_rows(moment.outcome, row)
    order = np.tile(np.arange(n), (2, 1)) if links.order is None else links.order
    gain_db = 10 * np.log10(np.where(links.true > 0, links.true / n, np.nan))
    nodes = scenario.topology.nodes
    gauges, sent = task.display(step, take_rows(moment.state, row))
    status, shares, rates = "waiting for an action", np.zeros((nodes, n)), np.zeros(n)
    if step is not None:
        status = f"sum rate {step.sum_rate:.3f} bits/s/Hz"
        shares = np.vstack([step.alpha[order[0]], step.beta[..., order[1]]])
        rates = step.rates[order[0]]
    sent = None if sent is None else sent[order[0]]
    title = f"{scenario.env_id}: {status}"
    relay = None
    if scenario.topology.relay_axis:
        relay = step.extra["relay"] if step and step.extra else np.full(n, -1)
    return Frame(title, links.order is not None, order, gain_db, shares, rates, sent, gauges, relay)


def as_text(frame: Frame) -> str:
    if frame.relay is not None:
        return _network_as_text(frame)
    heading = "    g     h  g gain dB  h gain dB  source power  relay power    rate"
    columns = zip(*frame.subchannels, *frame.gain_db, *frame.shares, frame.rates, strict=True)
    template = "{:5d} {:5d} {:10.1f} {:10.1f} {:13.1%} {:12.1%} {:7.3f}"
    rows = [template.format(*link).replace(" nan", "dead") for link in columns]
    if frame.sent is not None:
        heading += "    sent  forwarded"
        for link, (sent, rate) in enumerate(zip(frame.sent, frame.rates, strict=True)):
            rows[link] += f" {sent:7.3f} {'yes' if rate else 'no' if sent else '-':>10}"
    gauges = [f"{name}: {value:.3f} of {most:g}" for name, value, most in frame.gauges]
    return "\n".join([frame.title, *gauges, heading, *rows]) + "\n"


def draw_bars(axes: Any, values: Array, colour: str, label: str | None = None) -> Any:
    """One bar per link, as a single shape so that thousands of links draw quickly."""
    n = len(values)
    half = 0.4 if n <= 64 else 0.5
    edges = (np.arange(n)[:, None] + [-half, half]).ravel()
    heights = np.stack([values, np.zeros(n)], axis=1).ravel()[:-1]
    return axes.stairs(heights, edges, fill=True, color=colour, label=label, linewidth=0)


def relay_colours(relays: int) -> list[Any]:
    from matplotlib import colormaps

    if relays <= len(_RELAY_COLOURS):
        return list(_RELAY_COLOURS[:relays])
    return list(colormaps["turbo"](np.linspace(0.2, 1, relays)))


def draw_shares(axes: Any, shares: Array, reach: float) -> None:
    """The source's shares upwards and the relays' downwards, in percent up to `reach`."""
    draw_bars(axes, 100 * shares[0], SOURCE_COLOUR, "source")
    relays, stacked = len(shares) - 1, shares[1:].cumsum(axis=0)
    for k, colour in enumerate(relay_colours(relays)):
        label = "relay" if relays == 1 else f"relay {k}" if relays <= len(_RELAY_COLOURS) else None
        draw_bars(axes, -100 * stacked[k], colour, label).set_zorder(1 - k / relays)
    axes.set(ylabel="power (% of budget)", ylim=(-reach, reach))
    axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")


def tallest_bar(shares: Array) -> float:
    return max(shares[0].max(), shares[1:].sum(axis=0).max())


def three_panels(figure: Any) -> Any:
    figure.clear()
    figure.subplots_adjust(left=0.11, right=0.84, top=0.93, bottom=0.08, hspace=0.12)
    return figure.subplots(3, sharex=True)


def draw_frame(figure: Any, frame: Frame) -> None:
    if frame.relay is not None:
        return _draw_network(figure, frame)
    gains, powers, rates = three_panels(figure)
    n = len(frame.rates)
    marker = "o" if n <= 64 else None
    hops = {"g (first hop)": SOURCE_COLOUR, "h (second)": RELAY_COLOUR}
    for hop, (gain, colour) in enumerate(hops.items()):
        gains.plot(frame.gain_db[hop], color=colour, marker=marker, ms=4, lw=1, label=gain)
    gains.set(title=frame.title, ylabel="gain, as SNR at\nequal power (dB)")
    draw_shares(powers, frame.shares, max(105 * frame.shares.max(), 100 / n))
    if frame.sent is not None:
        draw_bars(rates, frame.sent, _LOST_COLOUR, "sent, but lost")
    draw_bars(rates, frame.rates, RATE_COLOUR, "forwarded")
    tallest = (frame.rates if frame.sent is None else frame.sent).max()
    rates.set(ylabel="rate (bits/s/Hz)", ylim=(0, 1.05 * tallest or 1))
    rates.set_xlabel("pair, strongest first" if frame.sorted_pairs else "subchannel")
    rates.set_xlim(-0.6, n - 0.4)
    rates.xaxis.get_major_locator().set_params(integer=True)
    for axes in (gains, powers) if frame.sent is None else (gains, powers, rates):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)

    if frame.gauges:
        _draw_gauges(figure.add_axes((0.86, 0.12, 0.125, 0.22)), frame.gauges)


def _draw_gauges(axes: Any, gauges: tuple[tuple[str, float, float], ...]) -> None:
    names, values, tops = zip(*gauges, strict=True)
    labels = [name.replace(" ", "\n") for name in names]
    axes.bar(labels, tops, fill=False, edgecolor=_LOST_COLOUR)
    bars = axes.bar(labels, values, color=[SOURCE_COLOUR, RELAY_COLOUR])
    axes.bar_label(bars, fmt="%.2f", fontsize=8)
    axes.set(yticks=[], ylim=(0, 1.15 * max(tops)), frame_on=False)
    axes.tick_params(labelsize=8, length=0)


def _network_as_text(frame: Frame) -> str:
    """Gains and the relay's power are those of the relay that carries a subchannel."""
    assert frame.relay is not None
    relays = len(frame.shares) - 1
    rows = ["    n  relay  g gain dB  h gain dB  d gain dB  source power  relay power    rate"]
    for i, k in enumerate(frame.relay):
        gains = [f"{each:.1f}".replace("nan", "dead") for each in frame.gain_db[:, i]]
        own = (k, gains[k], gains[relays + k]) if k >= 0 else ("-", "-", "-")
        direct = gains[-1] if len(gains) % 2 else "-"
        power = f"{frame.shares[1 + k, i]:.1%}" if k >= 0 else "-"
        cells: Any = (i, *own, direct, frame.shares[0, i], power, frame.rates[i])
        rows.append("{:5d} {:>6} {:>10} {:>10} {:>10} {:13.1%} {:>12} {:7.3f}".format(*cells))
    return "\n".join([frame.title, *rows]) + "\n"


def _draw_network(figure: Any, frame: Frame) -> None:
    assert frame.relay is not None
    gains, powers, rates = three_panels(figure)
    relays, n = len(frame.shares) - 1, len(frame.rates)
    first, second, direct = np.split(frame.gain_db, [relays, 2 * relays])
    weaker = np.vstack([np.minimum(first, second), direct])
    picture = gains.imshow(weaker, aspect="auto", cmap="Greys", interpolation="nearest", alpha=0.7)
    bar = figure.colorbar(picture, cax=gains.inset_axes((1.02, 0, 0.02, 1)))
    bar.set_label("weaker hop, as SNR\nat equal power (dB)", fontsize=8)
    ticks = [*range(0, relays, 1 + relays // 9), *[relays] * len(direct)]
    gains.set_yticks(ticks, ["direct" if each == relays else str(each) for each in ticks])
    gains.set(title=frame.title, ylabel="relay (dot: carrier)")
    draw_shares(powers, frame.shares, max(105 * tallest_bar(frame.shares), 100 / n))
    powers.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    if len(direct):
        draw_bars(rates, frame.rates * (frame.relay < 0), SOURCE_COLOUR, "direct alone")
        rates.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)
    for k, colour in enumerate(relay_colours(relays)):
        carried = np.flatnonzero(frame.relay == k)
        size = 50 if max(n, 4 * relays) <= 64 else 10
        gains.scatter(carried, np.full(len(carried), k), size, color=colour, ec="white", lw=0.5)
        draw_bars(rates, frame.rates * (frame.relay == k), colour)
    rates.set(ylabel="rate (bits/s/Hz)", ylim=(0, 1.05 * frame.rates.max() or 1))
    rates.set(xlabel="subchannel", xlim=(-0.5, n - 0.5))
    rates.xaxis.get_major_locator().set_params(integer=True)
