"""Everything that a page shows, as plain values and arrays."""

import base64
import io
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import to_hex
from matplotlib.markers import MarkerStyle
from PIL import Image

from qapviz.common.arrays import Floats
from qapviz.diagnostics import Pairs
from qapviz.plot import backdrop, colours, tiles
from qapviz.plot.charts import shepard_frame
from qapviz.plot.dots import MOST_SHAPED
from qapviz.plot.fanning import crowds, fan_out
from qapviz.plot.line import MOST_BORDERS, heights_on_line, line_marks
from qapviz.plot.page.rows import LISTED, rows_for_page
from qapviz.plot.plane import bounds, frame
from qapviz.plot.scene import LABELLED, Scene
from qapviz.plot.thumbnails import thumbnail

SHEPARD_PAIRS = 20_000
THUMBNAIL_PIXELS, SHEET_PIXELS = 96, 2400  # at most, along an edge


def content(scene: Scene) -> dict[str, Any]:
    """Lengths are in multiples of `unit`, and places are taken from the middle of the map."""
    result = scene.result
    unit = max(float(np.ptp(result.coordinates, axis=0).max()), backdrop.room(scene) or 0) or 1.0
    has_fit = scene.problem is not None and result.measure == "stress"
    return {
        "labels": result.labels,
        "unit": unit,
        "coordinates": (result.coordinates - bounds(result.coordinates).mean(axis=0)) / unit,
        "stretch": result.details.get("alignment_scale") or 1.0,
        "axes": scene.shown_axes,
        "cells": result.cells,
        "siteNames": _site_names(scene),
        "colours": _colours(scene),
        "images": _images(scene),
        "fit": _fit(scene, unit) if has_fit else None,
        "flows": _flows(scene),
        "lacksData": scene.problem is None and result.measure != "geography",
    } | (_tiles(scene) if scene.is_tiled else _dots(scene, unit))


def _dots(scene: Scene, unit: float) -> dict[str, Any]:
    centre, room = bounds(scene.places).mean(axis=0), backdrop.room(scene)

    def on_page(points: Any) -> Any:
        return None if points is None else (points - centre) / unit

    places, guides = on_page(scene.places), scene.guides
    found: dict[str, Any] = {"edges": scene.result.edges}
    if places.shape[1] == 1:
        heights = heights_on_line(scene, 100)
        found["heights"] = heights * min(0.025, 0.6 / heights.max())
    elif room is not None or len(places) <= MOST_SHAPED:
        fans = fan_out(places, scene.colouring.order, len(places) <= LABELLED)
        widest = None if room is None else 0.9 * room / unit / fans.widest
        found["fans"] = vars(fans) | {"mostSpacing": widest, "crowd": crowds(places)[1]}
    if places.shape[1] == 2:
        found["frame"] = on_page(frame(scene)).tolist()
        found["guides"] = {
            "origin": on_page(guides.origin).tolist(),
            "marks": [m._asdict() | {"place": on_page(m.place).tolist()} for m in guides.marks],
            "ellipses": [(on_page(line).tolist(), colour) for line, colour in guides.ellipses],
        }
    return found | _sites(scene, on_page, unit)


def _sites(scene: Scene, on_page: Callable[[Any], Any], unit: float) -> dict[str, Any]:
    sites, lattice = scene.sites, scene.lattice
    if sites is None:
        return {}
    if sites.dimensions == 1:
        return {"borders": on_page(line_marks(sites)) if sites.size <= MOST_BORDERS else None}
    every, closed = backdrop.every_site(sites), backdrop.closed_sites(scene)
    found = {"closed": _polygons(on_page(backdrop.outlines(sites, closed)))}
    if lattice is not None:
        corner = on_page(np.zeros(sites.dimensions)).tolist()
        grid = {"shape": lattice.shape, "pitch": lattice.pitch / unit, "corner": corner}
        return found | {"lattice": grid}
    if (outlines := backdrop.outlines(sites, every)) is not None:
        return found | {"outlines": _polygons(on_page(outlines))}
    return {"spots": on_page(sites.centres(np.setdiff1d(every, closed)))}


def _polygons(corners: Floats | None) -> dict[str, Any] | None:
    return None if corners is None else {"sides": corners.shape[1], "corners": corners}


def _site_names(scene: Scene) -> list[str] | None:
    result = scene.result
    if result.cells is not None or result.sites is None or result.assignment is None:
        return None
    return list(map(result.sites.name, result.assignment.tolist()))


def _flows(scene: Scene) -> dict[str, Any] | None:
    flows, sites, at = backdrop.flows_of(scene), scene.result.sites, scene.result.assignment
    if flows is None or sites is None or at is None:
        return None
    apart = sites.distances(at, at)
    return flows._asdict() | {
        "distances": (apart + apart.T)[flows.first, flows.second] / 2,
        "drawn": backdrop.MOST_FLOWS,
    }


def _tiles(scene: Scene) -> dict[str, Any]:
    result = scene.result
    corners, boxes = tiles.tile_shapes(result, across=scene.images is not None)
    rows, columns = map(np.arange, tiles.usable_cells(result).shape)
    numbered = columns.astype(float), tiles.centres(result, rows, rows)[:, 1]
    return {
        "tiles": _polygons(corners),
        "boxes": boxes,
        "shortLabels": tiles.tile_names(result) if "short_labels" in result.details else None,
        "outlines": _polygons(tiles.cell_outlines(result)),
        "frame": tiles.grid_span(result).tolist(),
        "numbered": numbered if result.coordinates.shape[1] == 2 else None,
    }


def _colours(scene: Scene) -> dict[str, Any]:
    colouring = scene.colouring
    packed = np.rint(colouring.rgba[:, :3] * 255).astype(np.int64) @ (1 << 16, 1 << 8, 1)
    shades, members = np.unique(packed, return_inverse=True)
    palette = [f"#{shade:06x}" for shade in shades]
    shaped = len(members) <= MOST_SHAPED and not scene.is_tiled
    return {
        "palette": [tiles.PLAIN_TILE] if scene.is_tiled and not colouring.title else palette,
        "members": members,
        "title": colouring.title,
        "values": [None if x is None else _spelt(x) for x in colouring.values],
        "classes": colouring.classes,
        "classOf": colouring.members,
        "shapes": [_shape(k) if shaped else None for k in range(len(colouring.classes))],
        "span": colouring.span,
        "scale": [to_hex(mpl.colormaps[colours.SCALE](x)) for x in np.linspace(0, 1, 9)],
    }


def _spelt(value: str | float) -> str:
    is_long = isinstance(value, float) and not value.is_integer() and len(repr(value)) > 12
    return colours.spelt(float(f"{value:.4g}") if is_long and abs(float(value)) < 1e4 else value)


def _shape(group: int) -> list[list[float]] | None:
    """The corners of a class's marker as pictures have it, with y downwards. A disc has none."""
    marker = MarkerStyle(colours.marker_of(group))
    corners = marker.get_transform().transform(marker.get_path().vertices)[:-1] * (2.2, -2.2)
    scale = 0.8 if marker.get_marker() in ("s", "D") else 1
    return None if marker.get_marker() == "o" else (scale * corners).round(3).tolist()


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
    found, count = scene.diagnostics, len(scene.result.labels)
    some = np.random.default_rng(0).permutation(len(found.shepard.first))[:SHEPARD_PAIRS]
    most = float(found.worst_pairs.cost.max(initial=0)) or 1.0

    def packed(pairs: Pairs, chosen: Any) -> dict[str, Any]:
        first, second, given, drawn, cost = (column[chosen] for column in pairs)
        lengths = {"given": given / unit, "drawn": drawn / unit, "cost": cost / most}
        return {"first": first, "second": second} | lengths

    return {
        "shares": found.shares,
        "estimated": found.estimated,
        "sampled": count * (count - 1) // 2 > SHEPARD_PAIRS,
        "sammon": scene.result.criterion == "sammon",
        "listed": LISTED,
        "worst": packed(found.worst_pairs, slice(LISTED)),
        "shepard": packed(found.shepard, some),
        "frame": [edge / unit for edge in shepard_frame(found)],
        "curve": None if found.curve is None else found.curve / unit,
        "rows": rows_for_page(scene.residuals, unit),
    }
