"""Figures in the house style.

Plot values in the units of the store, and call `label` last: it chooses the prefixes. Pass any
text of a user's through `plain`, unless a function here takes it. Nothing uses pyplot or changes
rcParams, since the service draws in threads, and margins are fixed, since fitting them draws the
figure a second time.
"""

import io
import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from rtproc.reporting.quantities import prefixed

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c6d31")
"""These stay apart for readers with colour blindness."""
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
GREY = "#666666"
UNKNOWN = "#a6a6a6"
FONT_SIZE = 8.0

_WIDTH = 7.0
"""Inches: the two columns of a journal's page."""
_LEFT, _RIGHT, _BOTTOM, _TOP = 0.68, 0.17, 0.45, 0.27
_BAR = 0.62
_STRETCHES, _BAND_STRETCHES = 500, 250
_STRAYS = 8
_LONGEST_NAME = 45

Quantity = tuple[str, str]
"""A name, and a unit as the store writes it: ("Heat flux", "W m-2")."""


def figure(
    rows: int = 1, columns: int = 1, *, height: float = 2.5, left: float = _LEFT
) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row. A row's `height` and the `left` margin are in inches."""
    sheet = Figure((_WIDTH, rows * height), facecolor="white")
    sheet.set_layout_engine("none")
    FigureCanvasSVG(sheet)
    width, panels = _WIDTH / columns, []
    for row in range(rows):
        for column in range(columns):
            axes = sheet.add_axes(
                (
                    (column * width + left) / _WIDTH,
                    ((rows - 1 - row) * height + _BOTTOM) / (rows * height),
                    (width - left - _RIGHT) / _WIDTH,
                    (height - _BOTTOM - _TOP) / (rows * height),
                )
            )
            _style(axes)
            axes.set_prop_cycle(color=COLOURS)
            panels.append(axes)
    return sheet, panels


def _style(axes: Axes) -> None:
    axes.tick_params(labelsize=FONT_SIZE, length=3, width=0.6, pad=2)
    for spine in axes.spines.values():
        spine.set_linewidth(0.6)


@cache
def _glyphs() -> frozenset[int]:
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    return frozenset(font.get_charmap())


def plain(text: object, longest: int = _LONGEST_NAME) -> str:
    """A user's text, safe as any label. A letter that the font lacks is given by its number."""
    words = " ".join(str(text).split())
    shown = "".join(
        letter if letter.isprintable() and ord(letter) in _glyphs() else f"[{ord(letter):X}]"
        for letter in words
    )
    if len(shown) > longest:  # Similar names tend to differ at the end.
        shown = f"{shown[: longest * 2 // 3]}…{shown[-(longest // 3) :]}"
    # Legends leave out a label that starts with an underscore, and dollars would start mathtext.
    return " " * shown.startswith("_") + shown.replace("$", r"\$")


class _Ticks(ticker.Formatter):
    def __init__(self, scale: float, alike: bool) -> None:
        self._scale, self._alike = scale, alike

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x / self._scale:.6g}".replace("-", "−")

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        scaled = np.asarray(values, float) / self._scale
        step = np.abs(np.diff(scaled)).min() if len(scaled) > 1 else 0
        if not self._alike or not 1e-6 < step < 1e6:
            return [self(value) for value in values]
        places = next(
            (n for n in range(8) if np.abs(scaled.round(n) - scaled).max() < step / 1000), 8
        )
        return [f"{value + 0.0:.{places}f}".replace("-", "−") for value in scaled.round(places)]


def label_axis(axis: Axis, name: str, unit: str, scale: tuple[float, str] | None = None) -> None:
    """Name an axis, with the prefix that suits what has been plotted on it."""
    assert isinstance(axis.axes, Axes)
    low, high = sorted(axis.axes.get_xlim() if axis is axis.axes.xaxis else axis.axes.get_ylim())
    linear = axis.get_scale() == "linear"
    size = max(abs(low), abs(high)) if linear else math.sqrt(abs(low * high))
    divisor, written = scale or prefixed(unit, size)
    if linear:
        axis.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 5, 10]))
    else:
        steps = (1,) if high > 300 * low else (1, 2, 5) if high > 5 * low else range(1, 10)
        axis.set_major_locator(ticker.LogLocator(subs=tuple(steps), numticks=10))
        axis.set_minor_locator(ticker.NullLocator())
    axis.set_major_formatter(_Ticks(divisor, linear))
    axis.set_label_text(plain(f"{name} ({written})" if written else name, 90), size=FONT_SIZE)


def label(
    axes: Axes, x: Quantity | None = None, y: Quantity | None = None, title: str = ""
) -> None:
    """Call this after plotting, and after setting any limits or scales."""
    for axis, named in ((axes.xaxis, x), (axes.yaxis, y)):
        if named:
            label_axis(axis, *named)
    # A title with a given height spares Matplotlib the search for one.
    axes.set_title(plain(title, 90), size=FONT_SIZE + 0.5, loc="left", y=1.0, pad=5)


def thinned(values: np.ndarray, stretches: int = _STRETCHES) -> np.ndarray:
    """Indices that draw like the whole series: each stretch's least, greatest and first gap."""
    count = len(values)
    if count <= 3 * stretches:
        return np.arange(count)
    starts = np.arange(0, count, length := -(-count // stretches))
    rows = np.pad(values, (0, -count % length), "edge").reshape(-1, length)
    gaps = ~np.isfinite(rows)
    picks = (np.where(gaps, np.inf, rows).argmin(1), np.where(gaps, -np.inf, rows).argmax(1))
    kept = [starts + pick for pick in picks] + [(starts + gaps.argmax(1))[gaps.any(1)]]
    return np.unique(np.minimum(np.concatenate([[0, count - 1], *kept]), count - 1))


def curve(
    axes: Axes,
    x: ArrayLike,
    y: ArrayLike,
    uncertainty: ArrayLike | None = None,
    *,
    name: str | None = None,
    **style: Any,
) -> Line2D:
    """A line with a band of one uncertainty either side. `style` is as for `Axes.plot`."""
    x, y = np.asarray(x, float), np.asarray(y, float)
    kept = thinned(y)
    known = np.pad(np.isfinite(y[kept]), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    if alone.any() and "marker" not in style:  # A line does not show a value between two gaps.
        style |= {"marker": ".", "markersize": 3, "markevery": alone.tolist()}
    if name is not None:
        style["label"] = plain(name)
    style.setdefault("linewidth", 1.1)
    (line,) = axes.plot(x[kept], y[kept], **style)
    if uncertainty is not None and np.any(np.asarray(uncertainty) > 0):
        low, high = y - np.asarray(uncertainty), y + np.asarray(uncertainty)
        if len(kept) < len(y):
            starts = np.arange(0, len(y), -(-len(y) // _BAND_STRETCHES))
            x = x[np.column_stack([starts, np.append(starts[1:], len(y)) - 1]).ravel()]
            low = np.fmin.reduceat(low, starts).repeat(2)
            high = np.fmax.reduceat(high, starts).repeat(2)
        axes.fill_between(x, low, high, color=line.get_color(), alpha=0.22, linewidth=0)
    return line


def points(
    axes: Axes,
    x: ArrayLike,
    y: ArrayLike,
    x_uncertainty: ArrayLike | None = None,
    y_uncertainty: ArrayLike | None = None,
    *,
    name: str | None = None,
    **style: Any,
) -> None:
    """Markers with error bars. `style` is as for `Axes.errorbar`."""
    look: dict[str, Any] = {"marker": "o", "markersize": 4, "linestyle": "none", "linewidth": 1}
    look |= {"elinewidth": 0.7, "label": None if name is None else plain(name)}
    axes.errorbar(x, y, y_uncertainty, x_uncertainty, **look | style)


def legend(axes: Axes, **options: Any) -> None:
    """A legend inside a panel, if anything in it has a name."""
    if axes.get_legend_handles_labels()[0]:
        look: dict[str, Any] = {"loc": "best", "fontsize": FONT_SIZE - 0.5, "edgecolor": "none"}
        axes.legend(**look | options)


def legend_below(sheet: Figure) -> None:
    """One legend for all panels, in room added under them. Call this last."""
    entries = {
        name: handle
        for axes in sheet.axes
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if not entries:
        return
    columns = max(min(115 // (max(map(len, entries)) + 8), len(entries)), 1)
    height, added = sheet.get_figheight(), 0.17 * -(-len(entries) // columns) + 0.1
    sheet.set_figheight(total := height + added)
    for axes in sheet.axes:
        left, bottom, width, tall = axes.get_position(original=True).bounds
        axes.set_position((left, (bottom * height + added) / total, width, tall * height / total))
    sheet.legend(
        entries.values(),
        entries,
        loc="lower center",
        ncols=columns,
        fontsize=FONT_SIZE,
        frameon=False,
    )


def say(axes: Axes, text: str) -> None:
    """Words in the middle of a panel that has nothing else to show."""
    axes.tick_params(bottom=False, left=False, labelbottom=False, labelleft=False)
    axes.text(0.5, 0.5, text, transform=axes.transAxes, ha="center", va="center", size=FONT_SIZE)


def colour_bar(axes: Axes, picture: Any, name: str, unit: str, extend: str = "neither") -> None:
    """Takes its room from the panel."""
    sheet = axes.get_figure(root=True)
    assert sheet is not None
    left, bottom, width, height = axes.get_position(original=True).bounds
    axes.set_position((left, bottom, width - _BAR / _WIDTH, height))
    axes.apply_aspect()
    inches = axes.get_position().width * _WIDTH
    strip = axes.inset_axes((1 + 0.07 / inches, 0, 0.1 / inches, 1))
    _style(strip)
    bar = sheet.colorbar(picture, cax=strip, extend=extend)
    if bar.solids is not None:  # As a picture it would need a second renderer, of the whole figure.
        bar.solids.set(rasterized=False, edgecolor="face", linewidth=0.3)
    label_axis(strip.yaxis, name, unit)


def _span(known: np.ndarray) -> tuple[float, float]:
    """From the least to the greatest, unless a few stray pixels lie far beyond the rest."""
    strays = min(_STRAYS, known.size // 1000)
    least, low, high, most = np.sort(known)[[0, strays, -1 - strays, -1]]
    far = 0.2 * (high - low)
    return low if low - least > far else least, high if most - high > far else most


def draw_map(
    axes: Axes,
    values: ArrayLike,
    name: str,
    unit: str,
    pixel_size: tuple[float, float] | None,
    *,
    title: str = "",
    limits: tuple[float, float] | None = None,
    colours: str | None = None,
    outlines: Mapping[str, np.ndarray] | None = None,
) -> None:
    """A map with its colour bar, grey where it is NaN, and with masks outlined by name.

    Its coordinates are metres, or pixels without a `pixel_size`, from the first pixel's centre.
    Unless `limits` are given, a few stray pixels are left beyond the ends of the colour bar.
    """
    values = np.asarray(values, float)
    known = values[np.isfinite(values)]
    low, high = limits or (_span(known) if known.size else (0, 1))
    if high - low <= 1e-5 * abs(high) and known.size:
        margin = 0.01 * abs(high) or 1
        low, high = min(known.min(), low - margin), max(known.max(), high + margin)
    if colours is None:
        colours = "inferno" if unit == "degC" else "viridis"
        if unit == "W m-2" and not limits and min(-low, high) > 0.25 * max(-low, high):
            colours, low, high = "RdBu_r", min(low, -high), max(-low, high)
    dy, dx = pixel_size or (1, 1)
    rows, columns = values.shape
    picture = axes.imshow(
        values,
        matplotlib.colormaps[colours].resampled(96).with_extremes(bad=UNKNOWN),
        vmin=low,
        vmax=high,
        extent=(-dx / 2, (columns - 0.5) * dx, (rows - 0.5) * dy, -dy / 2),
        origin="upper",
        interpolation="none",
        aspect="equal" if 0.1 < rows * dy / (columns * dx) < 10 else "auto",
    )
    for text, mask in (outlines or {}).items():
        outline(axes, mask, pixel_size, text)
    for axis, letter in ((axes.xaxis, "x"), (axes.yaxis, "y")):
        label_axis(axis, letter, "", (1e-3, "mm") if pixel_size else (1, "pixels"))
    label(axes, title=title)
    if not known.size:
        say(axes, "No pixel is known")
        return
    beyond = int(known.min() < low) + 2 * int(known.max() > high)
    colour_bar(axes, picture, name, unit, ("neither", "min", "max", "both")[beyond])


def _sides(mask: np.ndarray) -> np.ndarray:
    """The (x, y) ends of a mask's horizontal edges, with NaN between one edge and the next."""
    padded = np.pad(mask.astype(bool), 1)
    y, x = np.nonzero(np.diff(padded[1:] != padded[:-1], axis=1))
    ends = np.column_stack([x, y]).reshape(-1, 2, 2) - 0.5
    return np.pad(ends, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2)


def outline(
    axes: Axes, mask: np.ndarray, pixel_size: tuple[float, float] | None, name: str = ""
) -> None:
    """The edge of a mask on a map, in white on black so that it shows on any colour."""
    if not mask.any():
        return
    step = np.array((pixel_size or (1, 1))[::-1])
    edges = np.concatenate([_sides(mask), _sides(mask.T)[:, ::-1]]) * step
    for colour, width in (("black", 1.3), ("white", 0.6)):
        axes.add_artist(Line2D(*edges.T, color=colour, linewidth=width, solid_capstyle="round"))
    if name:
        row = int(mask.any(1).argmax())
        column = float(np.flatnonzero(mask[row]).mean())
        across, near_top = column / mask.shape[1], row < 0.1 * mask.shape[0]
        axes.annotate(
            plain(name, 20),
            (column * step[0], row * step[1]),
            (0, -3 if near_top else 2),
            textcoords="offset points",
            ha="left" if across < 0.2 else "right" if across > 0.8 else "center",
            va="top" if near_top else "bottom",
            size=FONT_SIZE - 1,
            color="white",
            bbox={"facecolor": "black", "alpha": 0.6, "linewidth": 0, "pad": 1},
        )


def svg(sheet: Figure) -> bytes:
    """The figure, drawn once. Its letters are outlines, so it needs no font."""
    drawn = io.BytesIO()
    FigureCanvasSVG(sheet).print_svg(drawn, metadata={"Date": None})
    return drawn.getvalue()
