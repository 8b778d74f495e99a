"""Everything that a page shows, as plain values and arrays."""

import base64
import io
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import to_hex
from PIL import Image

from qapviz.common.arrays import Floats
from qapviz.diagnostics import Pairs
from qapviz.plot import colours, tiles
from qapviz.plot.dots import MOST_SHAPED
from qapviz.plot.fanning import fan_out
from qapviz.plot.line import heights_on_line
from qapviz.plot.page.rows import LISTED, rows_for_page
from qapviz.plot.scene import LABELLED, Scene
from qapviz.plot.thumbnails import thumbnail

SHEPARD_PAIRS = 20_000
THUMBNAIL_PIXELS, SHEET_PIXELS = 96, 2400  # at most, along an edge


def content(scene: Scene) -> dict[str, Any]:
    """Lengths are in multiples of `unit`, from the middle of the map."""
    result = scene.result
    centre = (result.coordinates.min(axis=0) + result.coordinates.max(axis=0)) / 2
    unit = float(np.ptp(result.coordinates, axis=0).max()) or 1.0
    if result.lattice is not None:
        unit = max(unit, result.lattice.pitch)
    return {
        "labels": result.labels,
        "unit": unit,
        "coordinates": (result.coordinates - centre) / unit,
        "cells": result.cells,
        "colours": _colours(scene),
        "images": _images(scene),
        "fit": None if scene.problem is None else _fit(scene, unit),
    } | (_tiles(scene) if scene.is_tiled else _dots(scene, centre, unit))


def _dots(scene: Scene, centre: Floats, unit: float) -> dict[str, Any]:
    result, lattice = scene.result, scene.result.lattice
    places = (result.coordinates - centre) / unit
    pitch = 0.02 if lattice is None else lattice.pitch / unit
    offsets = np.zeros((len(places), 2))
    if places.shape[1] == 1:
        heights = heights_on_line(scene, 100)
        offsets[:, 1] = heights * min(0.025, 0.6 / heights.max())
    elif lattice is not None or len(places) <= MOST_SHAPED:
        fans = fan_out(places, scene.colouring.order, len(places) <= LABELLED)
        offsets = fans.offsets * min(0.9 * pitch / fans.widest, 0.02)
    grid = lattice and {"shape": lattice.shape, "pitch": pitch, "corner": (-centre / unit).tolist()}
    return {"offsets": offsets, "lattice": grid, "edges": result.edges}


def _tiles(scene: Scene) -> dict[str, Any]:
    boxes = tiles.tile_boxes(scene.result, across=scene.images is not None)
    return {"tiles": boxes, "usable": np.argwhere(tiles.usable_cells(scene.result))}


def _colours(scene: Scene) -> dict[str, Any]:
    colouring = scene.colouring
    packed = np.rint(colouring.rgba[:, :3] * 255).astype(np.int64) @ (1 << 16, 1 << 8, 1)
    shades, members = np.unique(packed, return_inverse=True)
    palette = [f"#{shade:06x}" for shade in shades]
    return {
        "palette": [tiles.PLAIN_TILE] if scene.is_tiled and not colouring.title else palette,
        "members": members,
        "title": colouring.title,
        "values": [f"{x:.6g}" if isinstance(x, float) else x for x in colouring.values],
        "classes": colouring.classes,
        "span": colouring.span,
        "scale": [to_hex(mpl.colormaps[colours.SCALE](x)) for x in np.linspace(0, 1, 9)],
    }


def _images(scene: Scene) -> dict[str, Any] | None:
    """All thumbnails on one square sheet, in the order of the objects."""
    if scene.images is None:
        return None
    across = int(np.ceil(np.sqrt(len(scene.images))))
    pixels = max(4, min(THUMBNAIL_PIXELS, SHEET_PIXELS // across))
    sheet = Image.new("RGBA", (across * pixels,) * 2)
    for k, path in enumerate(scene.images):
        if path is not None:
            sheet.paste(
                thumbnail(path, pixels, pixels), (k % across * pixels, k // across * pixels)
            )
    file = io.BytesIO()
    sheet.save(file, "webp", quality=85, method=1)
    return {
        "sheet": f"data:image/webp;base64,{base64.b64encode(file.getvalue()).decode()}",
        "across": across,
        "pixels": pixels,
        "given": np.array([path is not None for path in scene.images]),
    }


def _fit(scene: Scene, unit: float) -> dict[str, Any]:
    assert scene.problem is not None
    found = scene.diagnostics
    some = np.random.default_rng(0).permutation(len(found.shepard.first))[:SHEPARD_PAIRS]
    count = len(scene.problem)
    return {
        "shares": found.shares,
        "estimated": found.estimated,
        "sampled": count * (count - 1) // 2 > SHEPARD_PAIRS,
        "sammon": scene.result.criterion == "sammon",
        "listed": LISTED,
        "worst": _pairs(found.worst_pairs, slice(LISTED), unit),
        "shepard": _pairs(found.shepard, some, unit),
        "rows": rows_for_page(scene.problem, scene.result.coordinates, unit),
    }


def _pairs(pairs: Pairs, some: Any, unit: float) -> dict[str, Any]:
    given = pairs.dissimilarity[some] / unit
    return {"first": pairs.first[some], "second": pairs.second[some], "given": given}
