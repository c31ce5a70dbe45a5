"""Plain charts written straight to SVG.

A trial has thousands of these. Matplotlib takes a tenth of a second or more for each, and this about a millisecond.
"""

import math
from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
from markupsafe import Markup
from numpy.typing import ArrayLike

from stridebeam.report.axes import Axis, shortened
from stridebeam.report.blocks import Figure
from stridebeam.report.style import GREY, PALE
from stridebeam.schemas.arrays import Floats

# Outlines about the origin, so that series differ also in grey print.
MARKERS = (
    "m-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
    "m-3-3h6v6h-6z",
    "m0-4.5l4 7.5h-8z",
    "m0-4.5l4 4.5l-4 4.5l-4-4.5z",
    "m0 4.5l4-7.5h-8z",
)
RING = "m-8 0a8 8 0 1 0 16 0a8 8 0 1 0-16 0"
DASHES = ("none", "6 3", "2 3", "8 3 2 3")
_BOX_SAMPLE = "M-6-5h12v10h-12z"  # in the legend
_LETTER_PX = 6.8
_LEGEND_ROW_PX = 17


class Chart:
    """Marks are given in the axes' units, and NaN leaves a gap. A mark with a `label` enters the legend."""

    def __init__(self, title: str, x: Axis, y: Axis, *, wide: bool = False, height_px: float = 170) -> None:
        self.title = title
        self.x = x
        self.y = y
        self.wide = wide
        self._width = 1000 if wide else 490
        self._height = height_px
        longest_tick = max((len(text) for _, text in y.ticks), default=0)
        self._left = max(56, (30 if y.label else 12) + _LETTER_PX * longest_tick)
        self._right = self._width - 18
        self._top = 26 if title else 8
        self._marks: list[str] = []
        self._written_names: list[tuple[float, float, float]] = []  # each one's x, y and half width in pixels
        self._legend: dict[str, str] = {}  # each label's sample marks

    @property
    def units_per_px(self) -> float:
        return abs(self.x.end - self.x.start) / (self._right - self._left)

    def line(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str,
        label: str = "",
        *,
        dash: int = 0,
        width: float = 1.6,
        opacity: float = 1,
    ) -> None:
        steps = []
        pen = "M"
        for px, py in self._pixels(x, y).tolist():
            if math.isnan(px) or math.isnan(py):
                pen = "M"
            else:
                steps.append(f"{pen}{px:g} {py:g}")
                pen = "L"
        dashes = DASHES[dash % len(DASHES)]
        style = f'fill="none" stroke="{colour}" stroke-width="{width}" stroke-dasharray="{dashes}" opacity="{opacity}"'
        self._add("".join(steps), style + ' stroke-linejoin="round"', label, "M-8 0h16")

    def points(
        self,
        x: ArrayLike,
        y: ArrayLike,
        colour: str,
        label: str = "",
        *,
        marker: int | str = 0,
        hollow: bool = False,
        opacity: float = 1,
        tips: Sequence[str] = (),
    ) -> None:
        """`tips` are shown when the pointer rests on a point."""
        outline = marker if isinstance(marker, str) else MARKERS[marker % len(MARKERS)]
        fill = "none" if outline == RING else "#fff" if hollow else colour
        style = f'fill="{fill}" stroke="{colour}" stroke-width="1.3" opacity="{opacity}"'
        pixels = self._pixels(x, y)
        drawn = np.flatnonzero(np.isfinite(pixels).all(axis=1))
        paths = [f"M{px:g} {py:g}{outline}" for px, py in pixels[drawn].tolist()]
        if tips and paths:
            marks = (
                f'<path d="{path}"><title>{escape(tips[index])}</title></path>'
                for index, path in zip(drawn.tolist(), paths, strict=True)
            )
            self._marks.append(f"<g {style}>{''.join(marks)}</g>")
            self._add_to_legend(label, f"M0 0{outline}", style)
        else:
            self._add("".join(paths), style, label, f"M0 0{outline}")

    def boxes(
        self,
        x0: Any,
        x1: Any,
        y0: ArrayLike,
        y1: ArrayLike,
        colour: str,
        label: str = "",
        opacity: float = 1,
    ) -> None:
        """Filled rectangles from (x0, y0) to (x1, y1)."""
        first, last = sorted((self.x.start, self.x.end))
        left, right, low, high = np.broadcast_arrays(np.clip(x0, first, last), np.clip(x1, first, last), y0, y1)
        corners = np.hstack([self._pixels(left, low), self._pixels(right, high)])
        drawn = corners[np.isfinite(corners).all(axis=1)].tolist()
        path = "".join(f"M{px0:g} {py0:g}H{px1:g}V{py1:g}H{px0:g}z" for px0, py0, px1, py1 in drawn)
        self._add(path, f'fill="{colour}" opacity="{opacity}"', label, _BOX_SAMPLE)

    def area(self, x: ArrayLike, y: ArrayLike, colour: str, label: str = "") -> None:
        """The polygon with these corners, lightly filled."""
        path = "L".join(f"{px:g} {py:g}" for px, py in self._pixels(x, y).tolist())
        style = f'fill="{colour}" fill-opacity="0.16" stroke="{colour}" stroke-opacity="0.5"'
        self._add(path and f"M{path}z", style, label, _BOX_SAMPLE)

    def texts(self, x: ArrayLike, y: ArrayLike, texts: Sequence[str], *, anchor: str = "middle", dy: float = 0) -> None:
        for (px, py), text in zip(self._pixels(x, y).tolist(), texts, strict=True):
            if not (math.isnan(px) or math.isnan(py)):
                self._marks.append(_text(px, py + dy, text, anchor, 'class="small"'))

    def names(self, x: ArrayLike, y: ArrayLike, names: Sequence[str]) -> None:
        """Each name above its point, or below, or not at all: whichever first covers no other name."""
        for (px, py), name in zip(self._pixels(x, y).tolist(), names, strict=True):
            half = 0.45 * _LETTER_PX * len(name)
            for name_y in (py - 8, py + 15):
                if all(abs(px - x0) > half + half0 or abs(name_y - y0) > 10 for x0, y0, half0 in self._written_names):
                    self._written_names.append((px, name_y, half))
                    self._marks.append(_text(px, name_y, name, "middle", 'class="small"'))
                    break

    def figure(self, caption: str = "") -> Figure:
        bottom = self._top + self._height
        legend, height = self._draw_legend(bottom + (54 if self.x.label else 36))
        parts = [_text(self._left, 15, self.title, "start", 'class="title"'), *self._draw_axes(), *self._marks, *legend]
        name = escape(self.title or caption)
        svg = f'<svg class="chart" viewBox="0 0 {self._width} {height:g}" role="img" aria-label="{name}">'
        return Figure(Markup(svg + "".join(parts) + "</svg>"), caption, self.wide)

    def _pixels(self, x: Any, y: Any) -> Floats:
        """Points in the axes' units as points × (across, down) in pixels; NaN where they cannot be drawn."""
        xs, ys = np.broadcast_arrays(*(np.asarray(values, np.float64) for values in (x, y)))
        across = (xs.ravel() - self.x.start) / (self.x.end - self.x.start) * (self._right - self._left) + self._left
        down = (self.y.end - ys.ravel()) / (self.y.end - self.y.start) * self._height + self._top
        pixels = np.column_stack([across, down]).round(1)
        return np.where(np.isfinite(pixels), pixels, np.nan)

    def _add(self, path: str, style: str, label: str, sample: str) -> None:
        if path:
            self._marks.append(f'<path d="{path}" {style}/>')
            self._add_to_legend(label, sample, style)

    def _add_to_legend(self, label: str, sample: str, style: str) -> None:
        if label:
            self._legend[label] = self._legend.get(label, "") + f'<path d="{sample}" {style}/>'

    def _draw_axes(self) -> list[str]:
        left = self._left
        right = self._right
        top = self._top
        bottom = self._top + self._height
        xs = self._pixels([value for value, _ in self.x.ticks], 0)[:, 0].tolist()
        ys = self._pixels(0, [value for value, _ in self.y.ticks])[:, 1].tolist()
        grid = [f"M{px:g} {top}V{bottom:g}" for px in xs if self.x.grid]
        grid += [f"M{left:g} {py:g}H{right}" for py in ys if self.y.grid]
        frame = f"M{left:g} {top}V{bottom:g}H{right}" + "".join(f"M{px:g} {bottom:g}v4" for px in xs)
        middle = (top + bottom) / 2
        return [
            f'<path d="{"".join(grid)}" stroke="{PALE}"/><path d="{frame}" fill="none" stroke="{GREY}"/>',
            *(_text(px, bottom + 17, text, "middle") for px, (_, text) in zip(xs, self.x.ticks, strict=True)),
            *(_text(left - 6, py + 4, text, "end") for py, (_, text) in zip(ys, self.y.ticks, strict=True)),
            _text((left + right) / 2, bottom + 34, self.x.label, "middle"),
            _text(13, middle, self.y.label, "middle", f'transform="rotate(-90 13 {middle:g})"'),
        ]

    def _draw_legend(self, y: float) -> tuple[list[str], float]:
        """The legend's parts, and the height of the whole drawing."""
        parts = []
        x = float(self._left)
        for label, sample in self._legend.items():
            text = shortened(label, 44)
            width = 34 + 1.08 * _LETTER_PX * len(text)  # with room for a phone's larger letters
            if x + width > self._width + 12 and x > self._left:
                x = self._left
                y = y + _LEGEND_ROW_PX
            parts.append(f'<g transform="translate({x + 8:g} {y - 4:g})">{sample}</g>{_text(x + 21, y, text, "start")}')
            x += width
        return parts, y + 8 if parts else y - 12


def _text(x: float, y: float, text: str, anchor: str, attributes: str = "") -> str:
    return text and f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}" {attributes}>{escape(text)}</text>'
