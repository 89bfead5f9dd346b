"""What all plots share."""

import io
import warnings
from typing import TYPE_CHECKING

from consensus_framework._text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE = "#1f5fa8"
ORANGE = "#d1601a"
GREEN = "#2a8552"
GREY = "#555555"
PALE_GREEN = "#bfe3cc"
PALE_GREY = "#e8e8e8"


def axes_or_new(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def offscreen_figure(width: float, height: float) -> "Figure":
    """A figure that needs no display, and leaves pyplot's state alone."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def literal(text: object, longest: int = 40) -> str:
    """Users' text as a label: shortened, and not read as mathematics."""
    shown = printable(text)
    return (shown if len(shown) <= longest else shown[: longest - 1] + "…").replace("$", r"\$")


def rendered(figure: "Figure", kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format=kind, dpi=130)
    return buffer.getvalue()
