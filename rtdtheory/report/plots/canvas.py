"""What all figures share: axes, colours that the colour-blind tell apart, and text that stays text."""

from typing import Any

from rtdtheory.errors import InputError
from rtdtheory.report.blocks import printable

BLUE, ORANGE, GREEN, PURPLE, SKY, GOLD = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#E69F00"  # Okabe–Ito
BLACK, GREY, PALE = "#111111", "#777777", "#DCE9F2"
SIZE = (6.4, 4.8)
LITERAL = {"parse_math": False, "usetex": False}  # for any text with a user's name in it

_COLOURS = (BLUE, ORANGE, BLACK, GREEN, PURPLE, GOLD)
_DASHES = ("-", "--", ":", "-.", (0, (7, 2)), (0, (4, 1, 1, 1, 1, 1)))
_MARKERS = "os^Dv<"


def series(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % 6], "linestyle": _DASHES[index % 6], "marker": _MARKERS[(index + index // 6) % 6]}


def require_axes(ax: Any) -> None:
    if ax is not None and not hasattr(ax, "add_patch"):
        raise InputError(f"ax={ax!r:.60} is not one matplotlib Axes. Take it from plt.subplots(), or leave it out.")


def axes(ax: Any) -> Any:
    """Call this after the numbers are known, so that an error leaves no empty figure behind."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def figure(width: float = SIZE[0], height: float = SIZE[1]) -> Any:
    """Return a figure that pyplot knows nothing of, which needs no display."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), layout="constrained")


def swatch(**style: Any) -> Any:
    from matplotlib.patches import Patch

    return Patch(**style)


def name(given: Any, longest: int = 24) -> str:
    text = printable(given)
    return text if len(text) <= longest else text[: longest - 1] + "…"


def rounded(number: float, digits: int) -> str:
    """Write a number to so many digits, and 130 as such rather than as 1.3e+02."""
    return f"{float(f'{number:.{digits}g}'):g}"


def finish(ax: Any, title: str, x: str = "", y: str = "", *, handles: Any = None, columns: int = 2) -> Any:
    """Label the axes, and put the legend below them, where it hides nothing."""
    from matplotlib.transforms import ScaledTranslation

    ax.set_title(name(title, 72), loc="left", fontsize=10.5, **LITERAL)
    ax.set_xlabel(x, **LITERAL)
    ax.set_ylabel(y, **LITERAL)
    if handles := ax.get_legend_handles_labels()[0] if handles is None else handles:
        turned = [len(label.get_text()) for label in ax.get_xticklabels() if label.get_rotation()]
        below = ScaledTranslation(0, -0.5 * bool(x) - 0.075 * max(turned, default=0), ax.figure.dpi_scale_trans)
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": ax.transAxes + below}
        legend = ax.legend(handles=handles, ncols=columns, frameon=False, fontsize=9, handlelength=2.8, **place)
        for text in legend.get_texts():
            text.set(**LITERAL)
    return ax
