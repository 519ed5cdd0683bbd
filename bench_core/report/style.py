"""The style that all figures share, and saving them."""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import seaborn as sns
from matplotlib import rcParams, style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

DPI = 150
WIDTH = 5.4  # inches: one column of a journal, and still legible on a phone
# Okabe and Ito's palette, then Paul Tol's. No fifteen colours stay apart for every reader, so
# each method also has its own marker.
COLOURS = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#332288", "#882255",
    "#999933", "#44AA99", "#000000", "#777777", "#AA4499", "#117733", "#CC6677", "#664400",
)  # fmt: skip
MARKERS = "os^DvPX*<>phd8H"  # one fewer than the colours, so that the pairs don't repeat
SIGN_COLOURS = {True: "#B2182B", False: "#2166AC"}  # positive, negative


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    png: bytes
    pdf: bytes
    wide: bool


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def marker_style(index: int) -> dict[str, Any]:
    return {"color": colour(index), "marker": MARKERS[index % len(MARKERS)]}


@contextmanager
def theme() -> Iterator[None]:
    """Apply our style, whatever the user's own matplotlib settings are."""
    ours = {
        "font.size": 8.5,
        "axes.titlesize": 9,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "grid.color": "#e8e8e8",
        "legend.frameon": False,
        "pdf.fonttype": 42,
        "text.parse_math": False,  # a $ in a name stays a $
    }
    with style.context(["default", sns.axes_style("whitegrid"), ours]), warnings.catch_warnings():
        rcParams["font.sans-serif"] = ["DejaVu Sans"]
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("ignore", module="seaborn")
        yield


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width, height), layout="constrained", dpi=DPI)


def new_axes(height: float, width: float = WIDTH) -> tuple[Figure, Axes]:
    figure = new_figure(height, width)
    return figure, figure.subplots()


def render(figure: Figure, name: str, caption: str, with_pdf: bool) -> Picture:
    png, pdf = io.BytesIO(), io.BytesIO()
    figure.savefig(png, format="png")
    if with_pdf:
        figure.set_layout_engine("none")  # laid out once is enough
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    return Picture(name, caption, png.getvalue(), pdf.getvalue(), figure.get_figwidth() > WIDTH)


def wrap(label: str, width: int, lines: int = 3) -> str:
    """Break a label into lines, after a colon or a hyphen where possible."""
    spaced = re.sub(r"[\x00-\x1f]", " ", label).replace(":", ": ")
    return textwrap.fill(spaced, width, max_lines=lines, placeholder="…").replace(": ", ":")


def legend_below(figure: Figure, axes: Axes) -> None:
    """Put the legend under the axes, and make the figure taller by what it needs."""
    handles, labels = axes.get_legend_handles_labels()
    wrapped = [wrap(label.removeprefix(" "), 36) for label in labels]
    half = (len(wrapped) + 1) // 2
    lines = max(
        sum(label.count("\n") + 1.4 for label in part) for part in (wrapped[:half], wrapped[half:])
    )
    figure.set_figheight(figure.get_figheight() + 0.135 * lines)
    figure.legend(handles, wrapped, loc="outside lower center", ncols=2, fontsize=8)


def use_log_scale(axis: Axis, low: float, high: float) -> None:
    """Use a logarithmic scale with plain numbers, if the values are positive and spread out."""
    if low <= 0 or high < 8 * low or axis.axes is None:
        return
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})  # type: ignore[attr-defined]
    steps = (1, 2, 5) if high < 100 * low else (1,)
    axis.set_major_locator(LogLocator(subs=steps, numticks=8))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())
