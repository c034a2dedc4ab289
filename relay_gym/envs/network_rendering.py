"""Draws a network's step: which relay carries which subchannel, the powers and the rates."""

from typing import Any

import numpy as np

from relay_gym.envs.rendering import (
    SOURCE_COLOUR,
    Frame,
    draw_bars,
    draw_shares,
    relay_colours,
    tallest_bar,
    three_panels,
)


def as_text(frame: Frame) -> str:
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


def draw_frame(figure: Any, frame: Frame) -> None:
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
