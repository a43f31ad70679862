"""How the counts of one sketch are spread over its keys."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullLocator, PercentFormatter

from fast._sketches.sketch import Sketch
from fast.plot._style import BAND, COLOUR, finish, roughly, start_at_zero

_TOP_SHARES = np.unique(np.append(np.geomspace(0.001, 0.1, 9), np.linspace(0.1, 1, 19)).round(4))


def report(sketch: Sketch, *, title: str | None = None) -> Figure:
    """Draw the distribution and the Lorenz curve side by side. The title is taken as plain text."""
    figure = Figure(figsize=(12, 4.8), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    distribution(sketch, left)
    lorenz(sketch, right)
    if title:
        figure.suptitle(title, parse_math=False, usetex=False)
    return figure


def distribution(sketch: Sketch, axes: Axes) -> None:
    """Draw how many keys have a count of 1, of 2 or 3, of 4 to 7, and so on, each with its 95% interval."""
    found = sketch.histogram()
    starts, values, low, high = (found[name].to_numpy() for name in ("start", "keys", "keys_low", "keys_high"))
    starts = starts.astype(np.float64)
    axes.bar(starts, values, starts, align="edge", color=COLOUR, alpha=0.6, edgecolor="white", label="estimate")
    axes.vlines(starts * 2**0.5, low, high, color="black", linewidth=1, label=BAND)
    axes.set(xscale="log", xlim=(0.9, 2.2 * starts[-1]))
    axes.xaxis.set_major_locator(LogLocator(10 if starts[-1] > 64 else 2))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.xaxis.set_minor_locator(NullLocator())
    title = "No keys"
    if not sketch.is_empty:
        keys, median = (roughly(round(sketch.estimate(name).value)) for name in ("l0", "median"))
        title = f"About {keys} distinct keys, with a median count of about {median}"
    axes.set(title=title, xlabel="size of a key's count", ylabel="keys")
    axes.legend(frameon=False)
    start_at_zero(axes)
    finish(axes)


def lorenz(sketch: Sketch, axes: Axes) -> None:
    """Draw the share of the total that the lightest keys hold, against their share of the keys, with its 95% band."""
    axes.plot([0, 1], [0, 1], color="grey", linewidth=1, linestyle="--", label="if all were equal")
    title = "No keys"
    if not sketch.is_empty:
        tops = [sketch.estimate(f"topshare:{share}") for share in _TOP_SHARES.tolist()]
        x, (value, low, high) = (
            1 - np.append(0, _TOP_SHARES),
            1 - np.array([(0, 0, 0), *((top.value, top.high, top.low) for top in tops)]).T,
        )
        axes.plot(x, value, color=COLOUR, linewidth=1.4, label="estimate")
        axes.fill_between(x, low, high, color=COLOUR, alpha=0.25, linewidth=0, label=BAND)
        title = f"The top 1% hold {sketch.estimate('topshare:0.01'):.1%}; Gini index {sketch.estimate('gini'):.3f}"
    axes.set(
        title=title, xlabel="share of the keys, lightest first", ylabel="share of the total", xlim=(0, 1), ylim=(0, 1)
    )
    axes.legend(frameon=False, loc="upper left")
    finish(axes)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
