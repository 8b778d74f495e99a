"""Labels on a map, laid out anew whenever the axes are resized, zoomed or turned."""

import math
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from mpl_toolkits.mplot3d import proj3d

from qapviz.common.arrays import Bools, Floats, Ints
from qapviz.errors import counted
from qapviz.plot.figures import GREY, size_in_points
from qapviz.plot.fonts import literal, quiet_glyphs, shown
from qapviz.plot.placement import Placement, Placer

# Tried in turn: a share of matplotlib's font.size, and the mean cost up to which it is kept.
TYPE_SIZES = ((0.9, 14), (0.8, 22), (0.7, 40), (0.6, 90), (0.5, math.inf))
MOST_AVOIDED_DOTS = 600  # among more, labels lie over the dots that have none


class LabelArtist(Artist):
    """Draws nothing. It comes first, and calls `arrange` if the view has changed since last."""

    zorder = -math.inf

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self.ax = ax
        self._view: object = None
        self.set_in_layout(False)
        ax.add_artist(self)

    def draw(self, renderer: Any) -> None:
        ax = self.ax
        size = tuple(np.round(size_in_points(ax), 1))
        turn = ax.M.tobytes() if hasattr(ax, "M") else None
        view = size, ax.viewLim.bounds, turn, ax.figure.dpi, type(renderer)
        if view != self._view:
            self._view = view
            with quiet_glyphs():
                self.arrange(renderer)

    def arrange(self, renderer: Any) -> None:
        raise NotImplementedError


class _FlatLines(LineCollection):
    def do_3d_projection(self) -> float:
        """3-D axes ask this of every collection; these lines are projected already."""
        return 0.0


class Labels(LabelArtist):
    """The labels of the `chosen` among these dots, which have this diameter in points."""

    def __init__(
        self,
        ax: Axes,
        dots: Floats,
        diameter: float,
        labels: Sequence[str],
        chosen: Ints,
        *,
        over_lines: bool = False,
        styles: Mapping[int, dict[str, Any]] | None = None,
    ) -> None:
        super().__init__(ax)
        self.dots, self.radius, self.chosen = dots, diameter / 2, chosen
        names = [shown(labels[i]) for i in chosen]
        style = literal(names)
        style |= {"va": "center", "zorder": 6, "in_layout": False}
        if over_lines or len(dots) > MOST_AVOIDED_DOTS:
            style["bbox"] = {"fc": ax.get_facecolor(), "ec": "none", "alpha": 0.8, "pad": 0.3}
        self.texts = [
            ax.annotate(name, tuple(dots[i, :2]), (4, 0), textcoords="offset points", **style)
            for name, i in zip(names, chosen, strict=True)
        ]
        for text, i in zip(self.texts, chosen, strict=True):
            text.set(**(styles or {}).get(i, {}))
        self.leaders = _FlatLines([], colors=GREY, linewidths=0.6, zorder=3, gid="leaders")
        Axes.add_collection(ax, self.leaders, autolim=False)
        self.font_size = mpl.rcParams["font.size"]
        self._warned = False

    def arrange(self, renderer: Any) -> None:
        ax, scale = self.ax, 72 / self.ax.figure.dpi
        flat = self.dots
        if flat.shape[1] == 3:
            flat = np.column_stack(proj3d.proj_transform(*flat.T, ax.M)[:2])  # type: ignore[attr-defined]
        dots = (ax.transData.transform(flat) - ax.bbox.p0) * scale
        frame = np.array(size_in_points(ax))
        inside = ((dots >= 0) & (dots <= frame)).all(axis=1)
        for text, i in zip(self.texts, self.chosen, strict=True):
            text.xy = tuple(flat[i])
            text.set_visible(bool(inside[i]))
        anchors = dots[self.chosen][inside[self.chosen]]
        avoided = dots[inside] if inside.sum() <= MOST_AVOIDED_DOTS else anchors
        texts = [text for text in self.texts if text.get_visible()]
        self.leaders.set_segments([])
        if not texts:
            return
        sizes, placement = self._place(texts, anchors, avoided, renderer)
        self._move(texts, anchors, sizes, placement)
        lines = np.stack([anchors, placement.ends], axis=1)[placement.led] / scale + ax.bbox.p0
        self.leaders.set_segments([ax.transData.inverted().transform(line) for line in lines])
        self._warn_of(~placement.placed)

    def _place(
        self, texts: list[Any], anchors: Floats, avoided: Floats, renderer: Any
    ) -> tuple[Floats, Placement]:
        """The labels' sizes and places, in the largest type that leaves them uncrowded."""
        scale, frame = 72 / self.ax.figure.dpi, np.array(size_in_points(self.ax))
        for share, tolerated in TYPE_SIZES:
            for text in texts:
                text.set_fontsize(share * self.font_size)
            sizes = np.array([text.get_window_extent(renderer).size for text in texts]) * scale
            placer = Placer(anchors, sizes, avoided, self.radius, frame)
            if placer.costs.mean() <= tolerated:
                placement = placer.improved()
                if placement.placed.all():
                    break
        return sizes, placement

    @staticmethod
    def _move(texts: list[Any], anchors: Floats, sizes: Floats, placement: Placement) -> None:
        # A label hangs by the side next to its dot, and so stays there in a narrower font.
        sides = np.rint(2 * (placement.ends - placement.centres)[:, 0] / (sizes[:, 0] + 1e-9))
        offsets = placement.centres - anchors
        offsets[:, 0] += sides * sizes[:, 0] / 2
        for text, side, offset, placed in zip(texts, sides, offsets, placement.placed, strict=True):
            align = ("left", "center", "right")[int(side) + 1]
            text.set(position=tuple(offset), ha=align, visible=bool(placed))

    def _warn_of(self, left_out: Bools) -> None:
        if left_out.any() and not self._warned:
            self._warned = True
            warnings.warn(
                f"There is no room for {counted(int(left_out.sum()), 'label')} of {len(left_out)}. "
                "Use larger axes, choose which objects to label, or write an .html page.",
                stacklevel=2,
            )
