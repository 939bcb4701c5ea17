"""What all figures share: axes, colours that the colour-blind tell apart, and text that stays text."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rtdtheory.errors import InputError
from rtdtheory.report.blocks import printable

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours.
BLUE = "#0072B2"
ORANGE = "#D55E00"
GREEN = "#009E73"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GOLD = "#E69F00"

BLACK = "#111111"
GREY = "#777777"
PALE = "#DCE9F2"
SIZE = (6.4, 4.8)
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}  # for any text with a user's name in it

_COLOURS = (BLUE, ORANGE, BLACK, GREEN, PURPLE, GOLD)
_DASHES = ("-", "--", ":", "-.", (0, (7, 2)), (0, (4, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv<"
_LONGEST_TITLE = 72
_AXIS_LABEL_HEIGHT = 0.5  # these two are in inches
_CHARACTER_WIDTH = 0.075


def series(index: int) -> dict[str, Any]:
    """Return the style of a line. When the colours repeat, they get other markers."""
    repeat, place = divmod(index, len(_COLOURS))
    marker = _MARKERS[(place + repeat) % len(_MARKERS)]
    return {"color": _COLOURS[place], "linestyle": _DASHES[place], "marker": marker}


def require_axes(ax: object) -> None:
    if ax is not None and not hasattr(ax, "add_patch"):
        raise InputError(f"ax={ax!r:.60} is not one matplotlib Axes. Take it from plt.subplots(), or leave it out.")


def axes(ax: Axes | None) -> Axes:
    """Call this after the numbers are known, so that an error leaves no empty figure behind."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=SIZE, layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def figure(width: float = SIZE[0], height: float = SIZE[1]) -> Figure:
    """Return a figure that pyplot knows nothing of, which needs no display."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def swatch(**style: Any) -> Artist:
    from matplotlib.patches import Patch

    return Patch(**style)


def name(given: object, longest: int = 24) -> str:
    text = printable(given)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def rounded(number: float, digits: int) -> str:
    """Write a number to so many digits, and 130 as such rather than as 1.3e+02."""
    return f"{float(f'{number:.{digits}g}'):g}"


def finish(
    ax: Axes, title: str, x: str = "", y: str = "", *, handles: Sequence[Artist] | None = None, columns: int = 2
) -> Axes:
    """Label the axes. By default the legend has a key for all that has a label."""
    ax.set_title(name(title, _LONGEST_TITLE), loc="left", fontsize=10.5, **LITERAL)
    ax.set_xlabel(x, **LITERAL)
    ax.set_ylabel(y, **LITERAL)
    if handles is None:
        handles, _ = ax.get_legend_handles_labels()
    if handles:
        _add_legend(ax, handles, columns)
    return ax


def _add_legend(ax: Axes, handles: Sequence[Artist], columns: int) -> None:
    """Put the legend below the axes and their labels, where it hides nothing."""
    from matplotlib.transforms import ScaledTranslation

    upright_labels = [label.get_text() for label in ax.get_xticklabels() if label.get_rotation()]
    drop = _CHARACTER_WIDTH * max(map(len, upright_labels), default=0)
    if ax.get_xlabel():
        drop += _AXIS_LABEL_HEIGHT
    legend = ax.legend(
        handles=handles,
        ncols=columns,
        frameon=False,
        fontsize=9,
        handlelength=2.8,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans),
    )
    for text in legend.get_texts():
        text.set(**LITERAL)
