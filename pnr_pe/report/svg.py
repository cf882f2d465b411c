"""Axes drawn straight into SVG, which takes milliseconds where a plotting library takes seconds."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .markup import SIGNATURE, text

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#6b6b00")
TRUTH, GREY, FAINT = "#111111", "#8d99a6", "#dde3ea"


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float

    @classmethod
    def around(cls, label: str, values: ArrayLike, margin: float = 0.0) -> "Axis":
        """One that holds every finite value."""
        finite = np.extract(np.isfinite(values), values)
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 0.0)
        pad = margin * (high - low) if high > low else 0.1 * abs(low) or 1.0
        return cls(label, low - pad, high + pad)

    @property
    def offset(self) -> int:
        """What is taken off the ticks of such values as GPS times."""
        return math.floor(self.low) if abs(self.low) > max(1e4 * (self.high - self.low), 1e3) else 0

    @property
    def title(self) -> str:
        return f"{self.label} − {self.offset}" if self.offset else self.label

    def share(self, values: ArrayLike) -> Any:
        return (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)

    def ticks(self, length: float, upright: bool = False) -> list[tuple[float, str]]:
        """As many round values as fit in `length`, up to seven, as (share of the axis, text)."""
        low, high = self.low - self.offset, self.high - self.offset
        ticks: list[tuple[float, str]] = []
        inset = 0 if upright else 0.03 * (high - low)  # clear of the next panel's
        for step in np.array([1, 2, 4, 5, 10, 20]) * 10.0 ** math.floor(math.log10((high - low) / 2)):
            values = np.arange(math.ceil((low + inset) / step), math.floor((high - inset) / step) + 1) * step
            if ticks and values.size < 2:
                return ticks[:: max(len(ticks) - 1, 1)]  # the two outermost of the finer ones
            ticks = [(self.share(value + self.offset), f"{value:.8g}".replace("-", "−")) for value in values]
            room = 20 if upright else 10 + 5.5 * max((len(tick) for _, tick in ticks), default=0)
            if len(ticks) <= 7 and step / (high - low) * length >= room:
                break
        return ticks


def _points(x: ArrayLike, y: ArrayLike) -> list[str]:
    pairs = np.column_stack([x, y])
    return [f"{a:.1f} {b:.1f}" for a, b in pairs[np.isfinite(pairs).all(axis=1)].tolist()]


def words(x: float, y: float, content: str, anchor: str = "middle", size: float = 11, turned: bool = False) -> str:
    place = f'transform="translate({x:.1f} {y:.1f}){" rotate(-90)" * turned}"'
    return f'<text {place} text-anchor="{anchor}" font-size="{size}">{text(content)}</text>'


@dataclass
class Panel:
    """A pair of axes whose top left corner is at (left, top) of the figure."""

    left: float
    top: float
    width: float
    height: float
    x: Axis
    y: Axis
    marks: list[str] = field(default_factory=list)

    def _at(self, x: ArrayLike, y: ArrayLike) -> list[str]:
        return _points(self.x.share(x) * self.width, (1 - self.y.share(y)) * self.height)

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, width: float = 1.5, dashed: bool = False) -> None:
        if points := self._at(x, y):
            style = f'stroke="{colour}" stroke-width="{width}"' + ' stroke-dasharray="4 3"' * dashed
            self.marks.append(f'<path d="M{" ".join(points)}" fill="none" {style}/>')

    def area(self, outlines: Iterable[ArrayLike], colour: str, opacity: float) -> None:
        """Fill closed outlines[point, (x, y)]. One within another is a hole."""
        path = "".join(f"M{' '.join(self._at(*np.transpose(outline)))}Z" for outline in outlines)
        self.marks.append(f'<path d="{path}" fill="{colour}" fill-opacity="{opacity}" fill-rule="evenodd"/>')

    def band(self, x: Any, low: Any, high: Any, colour: str, opacity: float) -> None:
        self.area([np.column_stack([np.r_[x, x[::-1]], np.r_[low, high[::-1]]])], colour, opacity)

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str, size: float, opacity: float = 1) -> None:
        path = "".join(f"M{point}h0" for point in self._at(x, y))
        style = f'stroke="{colour}" stroke-width="{size}" stroke-opacity="{opacity}" stroke-linecap="round"'
        self.marks.append(f'<path d="{path}" {style}/>')

    def vertical(self, x: float, colour: str, dashed: bool = False) -> None:
        self.line([x, x], [self.y.low, self.y.high], colour, 1.1, dashed)

    def horizontal(self, y: float, colour: str) -> None:
        self.line([self.x.low, self.x.high], [y, y], colour, 1.1)

    def content(self) -> str:
        """The marks alone, cut off at the panel's edges."""
        return f"<svg {self._box}>{''.join(self.marks)}</svg>"

    @property
    def _box(self) -> str:
        return f'x="{self.left:.1f}" y="{self.top:.1f}" width="{self.width:.1f}" height="{self.height:.1f}"'

    def drawn(self, x_labels: bool = True, y_labels: bool = True) -> str:
        """The marks in a frame, with ticks and titles."""
        bottom, parts = self.top + self.height, [self.content(), f'<rect {self._box} fill="none" stroke="{GREY}"/>']
        if x_labels:
            for share, tick in self.x.ticks(self.width):
                x = self.left + share * self.width
                parts += [f'<path d="M{x:.1f} {bottom:.1f}v4" stroke="{GREY}"/>', words(x, bottom + 15, tick, size=10)]
            parts.append(words(self.left + self.width / 2, bottom + 31, self.x.title, size=12))
        if y_labels:
            for share, tick in self.y.ticks(self.height, upright=True):
                y = bottom - share * self.height
                parts.append(f'<path d="M{self.left:.1f} {y:.1f}h-4" stroke="{GREY}"/>')
                parts.append(words(self.left - 6, y + 3.5, tick, "end", 10))
            parts.append(words(self.left - 42, self.top + self.height / 2, self.y.title, size=12, turned=True))
        return "".join(parts)


def figure(width: float, height: float, description: str, parts: Iterable[str]) -> str:
    """Fit both for a page and for a file of its own."""
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:.0f} {height:.0f}" role="img" '
        f'aria-label="{text(description)}" font-family="sans-serif" fill="#1c2530" stroke-linejoin="round">{SIGNATURE}'
        f'<rect width="100%" height="100%" fill="#fff"/>{"".join(parts)}</svg>'
    )
