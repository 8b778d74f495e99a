"""The picture of an arrangement: a tile for each object, with row 0 on top."""

import math
import textwrap
import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.text import Text
from PIL import Image

from qapviz.common.arrays import Bools, Floats, Ints
from qapviz.maps.map import Map
from qapviz.plot.colours import add_key
from qapviz.plot.fanning import crowds
from qapviz.plot.figures import FAINT, size_in_points
from qapviz.plot.fonts import literal, shown
from qapviz.plot.labels import LabelArtist
from qapviz.plot.scene import Scene
from qapviz.plot.thumbnails import thumbnail

GAP = 0.03  # round a cell, in cells
NARROWEST = 4.5  # inches, so that the caption has room under a small grid
PLAIN_TILE = "#d9e8f3"
LARGEST_TYPE, SMALLEST_TYPE = 10.0, 3.5
MOSAIC_PIXELS, TILE_PIXELS = 2400, 256  # at most, along an edge


def usable_cells(result: Map) -> Bools:
    """The grid as rows and columns. The layers of a 3-D one stand side by side."""
    assert result.lattice is not None
    shape = result.lattice.shape
    usable = np.array(result.details.get("mask", np.ones(shape)), bool).reshape(shape)
    if usable.ndim == 3:
        spaced = np.pad(usable, ((0, 0), (0, 1), (0, 0)))
        return spaced.transpose(0, 2, 1).reshape(shape[0], -1)[:, :-1]
    return np.atleast_2d(usable)


def tile_boxes(result: Map, across: bool) -> Floats:
    """Left, top, width and height of each tile, in cells. Objects in one cell divide it."""
    assert result.cells is not None
    assert result.lattice is not None
    cells: Ints = result.cells
    row, column = (0 * cells[:, 0], cells[:, 0]) if cells.shape[1] == 1 else cells.T[:2]
    if cells.shape[1] == 3:
        column = column + cells[:, 2] * (result.lattice.shape[1] + 1)
    _, crowd, rank, counts = crowds(cells)
    count = counts[crowd]
    # Strips suit labels; images and bare colours are divided `across` as well.
    columns = np.ceil(np.sqrt(count)) if across else np.ones(len(cells))
    width, height = (1 - 2 * GAP) / columns, (1 - 2 * GAP) / np.ceil(count / columns)
    left, top = column + GAP + rank % columns * width, row + GAP + rank // columns * height
    return np.column_stack([left - 0.5, top - 0.5, width, height])


def tiles_size(scene: Scene) -> tuple[float, float]:
    rows, columns = usable_cells(scene.result).shape
    inches = min(0.85, (12 if len(scene.labelled) else 7) / max(rows, columns))
    return max(columns * inches, NARROWEST) + 0.2 + scene.colouring.key_width, rows * inches + 1.1


def draw_tiles(ax: Axes, scene: Scene) -> list[str]:
    result, colouring = scene.result, scene.colouring
    usable, labelled = usable_cells(result), scene.labelled
    rows, columns = usable.shape
    ax.set(xlim=(-0.5, columns - 0.5), ylim=(rows - 0.5, -0.5), aspect="equal")
    ax.set(xticks=[], yticks=[], frame_on=False)
    room = ax.get_position(original=True).width * ax.figure.bbox.width * 72 / ax.figure.dpi
    widening = max(1.0, min(room, 72 * NARROWEST) / size_in_points(ax)[0])
    ax.set_xlim(right=columns * widening - 0.5)
    boxes = tile_boxes(result, across=scene.images is not None or not len(labelled))
    corners = np.argwhere(usable)[:, ::-1] - 0.5 + GAP
    cells = np.pad(corners, ((0, 0), (0, 2)), constant_values=1 - 2 * GAP)
    _draw_boxes(ax, cells, facecolors="none", edgecolors=FAINT, linewidths=0.6, gid="cells")
    fills = colouring.rgba if colouring.title else PLAIN_TILE
    seams = 0.8 if (boxes[:, 3] < 0.6).any() and len(labelled) else 0
    edges = [ax.get_facecolor()]
    _draw_boxes(ax, boxes, facecolors=fills, edgecolors=edges, linewidths=seams, gid="tiles")
    if scene.images is not None:
        extent = (-0.5, columns - 0.5, rows - 0.5, -0.5)
        ax.imshow(np.asarray(mosaic(scene, boxes, usable.shape)), extent=extent, zorder=2)
    add_key(ax, colouring, "s")
    if len(labelled):
        TileLabels(ax, scene, boxes, labelled)
    dpq = result.details.get("dpq")
    return [f"Favours {result.details['favour']}{'' if dpq is None else f'; DPQ {dpq:.3f}'}."]


def _draw_boxes(ax: Axes, boxes: Floats, **style: Any) -> None:
    corners = boxes[:, None, :2] + boxes[:, None, 2:] * np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    ax.add_collection(PolyCollection(corners, **style), autolim=False)


def mosaic(scene: Scene, boxes: Floats, shape: tuple[int, ...]) -> Image.Image:
    """All thumbnails as one image of the grid. They leave a border of their tile's colour."""
    assert scene.images is not None
    rows, columns = shape
    pixels = max(4, min(TILE_PIXELS, MOSAIC_PIXELS // max(shape)))
    border = (0.07 if scene.colouring.title else 0) * boxes[:, 2:].min(axis=1, keepdims=True)
    starts = np.rint((boxes[:, :2] + 0.5 + border) * pixels).astype(int)
    stops = np.rint((boxes[:, :2] + 0.5 + boxes[:, 2:] - border) * pixels).astype(int)
    whole = Image.new("RGBA", (columns * pixels, rows * pixels))
    for path, start, size in zip(scene.images, starts, np.maximum(stops - starts, 1), strict=True):
        if path is not None:
            whole.paste(thumbnail(path, *size.tolist()), tuple(start.tolist()))
    return whole


class TileLabels(LabelArtist):
    """Labels inside their tiles, in one size of type where they fit and smaller where not."""

    def __init__(self, ax: Axes, scene: Scene, boxes: Floats, chosen: Ints) -> None:
        super().__init__(ax)
        self.names = [shown(scene.result.labels[i]) for i in chosen]
        self.rooms = boxes[chosen, 2:] * 0.9
        style = literal(self.names)
        style |= {"ha": "center", "va": "center", "in_layout": False}
        self.texts = []
        for name, i in zip(self.names, chosen, strict=True):
            left, top, width, height = boxes[i]
            light = scene.colouring.rgba[i, :3] ** 2.2 @ (0.2126, 0.7152, 0.0722) > 0.26
            ink = "black" if light or not scene.colouring.title else "white"
            text = ax.text(left + width / 2, top + height / 2, name, color=ink, **style)
            if scene.images is not None and scene.images[i] is not None:
                text.set(y=top + 0.95 * height, va="bottom", color="black")
                text.set_bbox({"fc": "white", "ec": "none", "alpha": 0.8, "pad": 1})
            self.texts.append(text)

    def arrange(self, renderer: Any) -> None:
        rooms = self.rooms * self.ax.bbox.width / abs(self.ax.viewLim.width)
        fitting = [
            _wrap_to_fit(text, name, room, renderer)
            for text, name, room in zip(self.texts, self.names, rooms, strict=True)
        ]
        usual = min(LARGEST_TYPE, float(np.quantile(fitting, 0.1)))
        for text, size in zip(self.texts, fitting, strict=True):
            text.set(fontsize=max(min(size, usual), 1), visible=size >= SMALLEST_TYPE)
        if min(fitting) < SMALLEST_TYPE:
            warnings.warn(
                "Some labels do not fit their tiles, and are left out. Use larger axes or shorter "
                "labels, or write an .html page.",
                stacklevel=2,
            )


def _wrap_to_fit(text: Text, name: str, room: Floats, renderer: Any) -> float:
    """Break the label at spaces where that allows larger type, and return that size."""
    sizes = {}
    for lines in (1, 2, 3):
        letters = math.ceil(1.2 * len(name) / lines) + 1
        broken = "\n".join(textwrap.wrap(name, letters, break_long_words=False))
        if broken not in sizes:
            text.set(text=broken, fontsize=LARGEST_TYPE, visible=True)
            extent = np.maximum(text.get_window_extent(renderer).size, 1e-9)
            sizes[broken] = LARGEST_TYPE * min(1.0, float((room / extent).min()))
    text.set_text(max(sizes, key=sizes.__getitem__))
    return max(sizes.values())
