"""The user's labels in a picture: as typed, short enough, and clear of each other."""

from collections.abc import Iterable
from os.path import commonprefix
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text

from distcent.text import printable

AS_TYPED: dict[str, Any] = {"parse_math": False, "usetex": False}

_LENGTH = 30
# Where a label may go, in points from its mark, the best first.
_GAPS = (5, 12, 20, 30, 42, 56, 72, 90, 110)
_ANGLES = np.radians([0, 180, 30, -30, 150, -150, 60, -60, 120, -120, 90, -90])
_MARK_RADIUS = 4
_MOST_OTHER_POINTS = 500


def short_names(labels: Iterable[object]) -> list[str]:
    """Labels short enough to draw. Those that would then look alike show where they differ."""
    texts = [printable(label) for label in labels]
    names = [printable(text, _LENGTH) for text in texts]

    def distinct(text: str, name: str) -> str:
        alike = {other for other, short in zip(texts, names, strict=True) if short == name}
        shared = len(commonprefix(list(alike)))  # noqa: RUF071 (these are not paths)
        if len(alike) == 1 or shared <= _LENGTH // 3:
            return name
        return printable(f"…{text[shared - _LENGTH // 3 :]}", _LENGTH)

    return list(map(distinct, texts, names))


def embolden(texts: Iterable[Text], marked: Iterable[bool]) -> None:
    for text, is_marked in zip(texts, marked, strict=True):
        if is_marked:
            text.set_fontweight("bold")


def label_points(
    ax: Axes, points: np.ndarray, names: list[str], colors: list, others: np.ndarray
) -> list[Annotation]:
    """Name some points, keeping off the ``others`` where there is room."""
    labels = [
        ax.annotate(
            name,
            point,
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            size="small",
            color=color,
            arrowprops={"arrowstyle": "-", "color": color, "linewidth": 0.5, "shrinkA": 0},
            in_layout=False,
            **AS_TYPED,
        )
        for point, name, color in zip(points, names, colors, strict=True)
    ]
    ax.add_artist(_Arranger(ax, labels, others[:_MOST_OTHER_POINTS]))
    return labels


class _Arranger(Artist):
    """Places labels each time that the axes are drawn, when their size and scales are final."""

    zorder = 0  # before the labels themselves

    def __init__(self, ax: Axes, labels: list[Annotation], others: np.ndarray) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._ax, self._labels, self._others = ax, labels, others

    def draw(self, renderer: Any) -> None:
        point = renderer.points_to_pixels(1.0)
        to_points = self._ax.transData.transform
        marks = to_points([label.xy for label in self._labels]).reshape(-1, 2) / point
        others = to_points(self._others) / point
        low, high = self._ax.bbox.get_points() / point
        taken, taken_halves = marks, np.full(marks.shape, _MARK_RADIUS)
        gaps, angles = (each.ravel() for each in np.meshgrid(_GAPS, _ANGLES, indexing="ij"))
        directions = np.c_[np.cos(angles), np.sin(angles)]
        for label, mark in zip(self._labels, marks, strict=True):
            half = Text.get_window_extent(label, renderer).size / point / 2 + 1
            offsets = directions * gaps[:, None] + half * np.clip(2 * directions, -1, 1)
            centres = (mark + offsets)[:, None]
            collisions = (abs(centres - taken) < half + taken_halves).all(axis=2).sum(axis=1)
            outside = ((centres - half < low) | (centres + half > high)).any(axis=(1, 2))
            covered = (abs(centres - others) < half + 2).all(axis=2).sum(axis=1)
            best = np.argmin(1000 * collisions + 500 * outside + 8 * covered.clip(max=5) + gaps)
            label.xyann = tuple(offsets[best])
            if label.arrow_patch:
                label.arrow_patch.set_visible(gaps[best] > _GAPS[0])
            taken, taken_halves = np.vstack([taken, centres[best]]), np.vstack([taken_halves, half])
