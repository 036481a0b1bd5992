"""Line charts as PNG, in the one style that all reports share."""

import io
import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from thermofleet.report.parts.scripts import families_for, stand_ins
from thermofleet.services.results.thinning import extreme_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.backends.backend_agg import FigureCanvasAgg

Floats = NDArray[np.float64]

# Okabe and Ito's palette, which stays distinct for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#999999")
INK, RULE = "#39424e", "#e3e7ec"
MAX_POINTS = 3000
LEGEND_COLUMNS = 4
MAX_TICKS, TICK_CHARACTERS = 12, 108
_USUAL_TICKS = 8

# Matplotlib's figures share font objects and caches.
_drawing = threading.Lock()
_blanks: list[tuple["FigureCanvasAgg", "Axes"]] = []


@dataclass(frozen=True)
class Line:
    x: Floats
    y: Floats
    label: str = ""
    dashed: bool = False
    error: Floats | None = None
    """Half the height of a bar at each point, which then has a marker."""
    joined: bool = True
    colour: int | None = None
    """Its place in `COLOURS`; by default its place in the chart."""


@dataclass(frozen=True)
class Chart:
    name: str
    """The stem of its file."""
    title: str
    y_label: str
    lines: Sequence[Line]
    caption: str = ""
    x_label: str = "Time (s)"
    y_scale: float = 1
    y_offset: float = 0
    discrete: bool = False
    """Whether x is a set of whole numbers, such as buses, with a marker at each."""
    log: bool = False
    """Whether both axes are logarithmic, with a marker at each point."""
    ticks: Sequence[str] = ()
    """Names for x = 0, 1, 2 and so on."""
    cut_labels: bool = False
    """Whether to shorten what would overflow the legend, as users' names may."""


def legend_width(labels: int) -> int:
    """The characters that each label has room for."""
    return 112 // min(labels, LEGEND_COLUMNS) - 6


def _cut(text: str, width: int) -> str:
    """The middle goes, since names tend to differ at their ends."""
    return text if len(text) <= width else f"{text[: width // 2]}…{text[1 - width // 2 :]}"


def drawable(chart: Chart) -> Chart:
    """With a number in place of each name that no font here has, and the key in its caption."""
    numbers = stand_ins(_names(chart))
    if not numbers:
        return chart
    key = "; ".join(f"{number} is {name}" for name, number in numbers.items())
    return replace(
        chart,
        lines=[replace(line, label=numbers.get(line.label, line.label)) for line in chart.lines],
        ticks=[numbers.get(name, name) for name in chart.ticks],
        caption=f"{key}. {chart.caption}".strip(),
    )


def thinned(chart: Chart) -> Chart:
    """With only the points that are drawn."""
    return replace(chart, lines=[_thinned(line) for line in chart.lines])


def _thinned(line: Line) -> Line:
    if line.error is not None:
        return line
    rows = extreme_rows([line.y], MAX_POINTS)
    return replace(line, x=np.asarray(line.x[rows]), y=np.asarray(line.y[rows]))


def _names(chart: Chart) -> list[str]:
    return [*(line.label for line in chart.lines), *chart.ticks]


def _blank() -> tuple["FigureCanvasAgg", "Axes"]:
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.8), dpi=130, facecolor="white")
    axes = figure.add_axes((0, 0, 1, 1), facecolor="white")
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_major_ticks(_USUAL_TICKS)
    return FigureCanvasAgg(figure), axes


def make_blanks(count: int) -> None:
    """Do a third of the work of the next charts now."""
    _blanks.extend(_blank() for _ in range(count))


def draw(chart: Chart) -> bytes:
    """The chart as a PNG. Margins are fixed, because a layout pass doubles the time."""
    from PIL import Image

    with _drawing:
        canvas, axes = _blanks.pop() if _blanks else _blank()
        labelled = sum(bool(line.label) for line in chart.lines)
        top = 0.88 - 0.065 * -(-labelled // LEGEND_COLUMNS)
        axes.set_position((0.1, 0.135, 0.875, top - 0.135))
        draw_on(axes, chart)
        canvas.figure.text(
            0.1, 0.925, chart.title, color=INK, size=12, weight="bold", parse_math=False
        )
        axes.xaxis.set_label_coords(0.5, -0.085 / (top - 0.135))
        axes.yaxis.set_label_coords(-0.085, 0.5)
        canvas.draw()  # type: ignore[no-untyped-call]
        pixels = np.asarray(canvas.buffer_rgba())  # type: ignore[no-untyped-call]
    png = io.BytesIO()
    Image.fromarray(pixels).convert("RGB").save(png, "PNG", compress_level=3)
    return png.getvalue()


def draw_on(axes: "Axes", chart: Chart) -> None:
    """All but the title and the caption."""
    from matplotlib.ticker import MaxNLocator

    families = families_for("".join(_names(chart)))
    labelled = sum(bool(line.label) for line in chart.lines)
    for index, line in enumerate(thinned(chart).lines):
        colour = COLOURS[(index if line.colour is None else line.colour) % len(COLOURS)]
        if line.error is not None:
            axes.errorbar(
                line.x,
                line.y,
                line.error,
                fmt="o-" if line.joined else "o",
                label=line.label,
                color=colour,
                linewidth=1.2,
                markersize=4,
                capsize=3,
            )
            continue
        axes.plot(
            line.x,
            line.y * chart.y_scale + chart.y_offset,
            label=line.label,
            color=colour,
            linewidth=0.8 if chart.discrete else 1.4,
            linestyle="--" if line.dashed else "-",
            marker="o" if chart.discrete or chart.log else "",
            # Rings that grow, so that equal values all stay in view.
            markersize=2 * index + 2 if line.dashed else 3.5,
            markeredgewidth=0.8,
            markerfacecolor="none" if line.dashed else "auto",
        )
    axes.set_xlabel(chart.x_label, color=INK, size=10, parse_math=False)
    axes.set_ylabel(chart.y_label, color=INK, size=10, parse_math=False)
    axes.margins(x=0.01 if chart.discrete else 0)
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 5, 10], integer=chart.discrete))
    axes.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(useOffset=False)
    if chart.ticks:
        places = range(0, len(chart.ticks), -(-len(chart.ticks) // MAX_TICKS))
        width = TICK_CHARACTERS // len(places)
        names = [_cut(chart.ticks[place], width) for place in places]
        axes.set_xticks(places, names, parse_math=False, family=families)
        axes.set_xlim(-0.5, len(chart.ticks) - 0.5)
    if chart.log:
        axes.loglog()
        axes.margins(x=0.02)
        axes.minorticks_off()
    axes.tick_params(colors=INK, labelsize=9, length=0, grid_color=RULE)
    axes.grid(visible=True)
    axes.spines[:].set_color(RULE)
    if labelled:
        # Left to itself, Matplotlib drops a label that starts with an underscore.
        drawn: Sequence[Any] = axes.containers or axes.lines
        width = legend_width(labelled)
        named = [
            (handle, _cut(line.label, width) if chart.cut_labels else line.label)
            for handle, line in zip(drawn, chart.lines, strict=True)
            if line.label
        ]
        legend = axes.legend(
            [handle for handle, _ in named],
            [f"\N{ZERO WIDTH SPACE}{text}" if text[0] == "_" else text for _, text in named],
            loc="lower left",
            bbox_to_anchor=(0, 1.01),
            ncols=LEGEND_COLUMNS,
            frameon=False,
            prop={"family": families, "size": 9},
            labelcolor=INK,
            borderaxespad=0,
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
