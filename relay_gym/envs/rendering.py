"""Shows the step just taken: both hops' gains, the powers and each link's rate."""

from typing import Any, NamedTuple

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from relay_gym.common.arrays import Array
from relay_gym.model.links import Links, Outcome
from relay_gym.scenario import Scenario

RENDER_FPS = 4
SOURCE_COLOUR, RELAY_COLOUR, RATE_COLOUR = "#0072b2", "#d55e00", "#009e73"
_FIGURE: dict[str, Any] = {"figsize": (8, 6.4), "dpi": 100}


class Frame(NamedTuple):
    """One realization in link order. After a reset, the shares and rates are zero."""

    title: str
    subchannels: Array  # [2, N]
    gain_db: Array  # [2, N], as the SNR under equal power; NaN for a dead subchannel
    shares: Array  # [2, N]
    rates: Array  # [N]


def frame_of(scenario: Scenario, links: Links, outcome: Outcome | None, row: int) -> Frame:
    n = scenario.n
    order = np.tile(np.arange(n), (2, 1)) if links.order is None else links.order[row]
    snr = links.true[row] / n
    gain_db = 10 * np.log10(np.where(snr > 0, snr, np.nan))
    if outcome is None:
        title = f"{scenario.env_id}: waiting for an action"
        return Frame(title, order, gain_db, np.zeros((2, n)), np.zeros(n))
    title = f"{scenario.env_id}: sum rate {outcome.sum_rate[row]:.3f} bits/s/Hz"
    shares = np.stack([outcome.alpha[row, order[0]], outcome.beta[row, order[1]]])
    return Frame(title, order, gain_db, shares, outcome.rates[row, order[0]])


def as_text(frame: Frame) -> str:
    lines = [frame.title, "    g     h  g gain dB  h gain dB  source power  relay power    rate"]
    columns = zip(*frame.subchannels, *frame.gain_db, *frame.shares, frame.rates, strict=True)
    template = "{:5d} {:5d} {:10.1f} {:10.1f} {:13.1%} {:12.1%} {:7.3f}"
    lines += [template.format(*link).replace(" nan", "dead") for link in columns]
    return "\n".join(lines) + "\n"


def draw_bars(axes: Any, values: Array, colour: str, label: str | None = None) -> None:
    """One bar per link, as a single shape so that thousands of links draw quickly."""
    n = len(values)
    half = 0.4 if n <= 64 else 0.5
    edges = (np.arange(n)[:, None] + [-half, half]).ravel()
    heights = np.stack([values, np.zeros(n)], axis=1).ravel()[:-1]
    axes.stairs(heights, edges, fill=True, color=colour, label=label, linewidth=0)


def draw_shares(axes: Any, shares: Array, reach: float) -> None:
    """The source's shares upwards and the relay's downwards, in percent up to `reach`."""
    draw_bars(axes, 100 * shares[0], SOURCE_COLOUR, "source")
    draw_bars(axes, -100 * shares[1], RELAY_COLOUR, "relay")
    axes.set(ylabel="power (% of budget)", ylim=(-reach, reach))
    axes.yaxis.set_major_formatter(lambda value, _: f"{abs(value):g}")


def draw_frame(figure: Any, frame: Frame, sorted_pairs: bool) -> None:
    figure.clear()
    gains, powers, rates = figure.subplots(3, sharex=True)
    figure.subplots_adjust(left=0.11, right=0.84, top=0.93, bottom=0.08, hspace=0.12)
    n = len(frame.rates)
    marker = "o" if n <= 64 else None
    for hop, (gain, colour) in enumerate(
        [("g (first hop)", SOURCE_COLOUR), ("h (second)", RELAY_COLOUR)]
    ):
        gains.plot(frame.gain_db[hop], color=colour, marker=marker, ms=4, lw=1, label=gain)
    gains.set(title=frame.title, ylabel="gain, as SNR at\nequal power (dB)")
    draw_shares(powers, frame.shares, max(105 * frame.shares.max(), 100 / n))
    draw_bars(rates, frame.rates, RATE_COLOUR)
    rates.set(ylabel="rate (bits/s/Hz)", ylim=(0, 1.05 * frame.rates.max() or 1))
    rates.set(
        xlabel="pair, strongest first" if sorted_pairs else "subchannel", xlim=(-0.6, n - 0.4)
    )
    rates.xaxis.get_major_locator().set_params(integer=True)
    for axes in (gains, powers):
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize=8)


class Viewer:
    """Remembers the last step, and draws it when asked."""

    def __init__(self, scenario: Scenario, mode: str | None) -> None:
        self._scenario, self._mode = scenario, mode
        self._last: tuple[Links, Outcome | None] | None = None
        self._window: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_window": None}

    def record(self, links: Links, outcome: Outcome | None) -> None:
        self._last = (links, outcome)
        if self._mode == "human":
            self.render(0)

    def render(self, row: int) -> Any:
        if self._mode is None:
            gymnasium.logger.warn("render() needs a render_mode, such as render_mode='rgb_array'")
            return None
        if self._last is None:
            raise ResetNeeded("Call reset() before render()")
        frame = frame_of(self._scenario, *self._last, row)
        if self._mode == "ansi":
            return as_text(frame)
        return self._picture(frame) if self._mode == "rgb_array" else self._show(frame)

    def close(self) -> None:
        if self._window is not None:
            from matplotlib import pyplot

            pyplot.close(self._window)
            self._window = None

    def _picture(self, frame: Frame) -> Array:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        canvas = FigureCanvasAgg(Figure(**_FIGURE))
        draw_frame(canvas.figure, frame, self._scenario.relaying == "asf")
        canvas.draw()
        return np.asarray(canvas.buffer_rgba())[..., :3].copy()

    def _show(self, frame: Frame) -> None:
        from matplotlib import pyplot

        if self._window is None or not pyplot.fignum_exists(self._window.number):
            self._window = pyplot.figure(**_FIGURE)
        draw_frame(self._window, frame, self._scenario.relaying == "asf")
        if self._window.canvas.required_interactive_framework:
            pyplot.pause(1 / RENDER_FPS)
