"""The look that all the plots share."""

from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

COLOUR = "#1f6fb2"
BAND = "95% interval"


def start_at_zero(axes: Axes) -> None:
    axes.set_ylim(0, 1.08 * axes.dataLim.y1 if axes.dataLim.y1 > 0 else 1)


def finish(axes: Axes) -> None:
    short = EngFormatter(sep="")  # It would write 0.5 as 500m.
    axes.yaxis.set_major_formatter(lambda value, _: short(value) if abs(value) >= 1 else f"{value:g}")
    axes.grid(alpha=0.25)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)


def roughly(value: float) -> str:
    """Three significant digits, which is about all that an estimate has."""
    return f"{float(f'{value:.3g}'):,.12g}"
