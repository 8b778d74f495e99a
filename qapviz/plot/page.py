"""One self-contained page on which to explore a map: the scene as data, and scripts that draw it.

The page does not hold m x m numbers. When an object is chosen, it searches a graph or measures
between points. Where it cannot, it carries each object's nearest and worst-drawn partners.
"""

import base64
import html
import io
import json
from collections.abc import Callable
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.markers import MarkerStyle

from qapviz.common import limits
from qapviz.common.arrays import Floats, Ints, bands
from qapviz.common.writing import PathLike, replacing
from qapviz.diagnostics import Pairs, Residuals
from qapviz.plot import colours
from qapviz.plot.choices import LABELLED
from qapviz.plot.figures import printable
from qapviz.plot.geometry import bounds, fan_out
from qapviz.plot.maps import MOST_SHAPED
from qapviz.plot.scene import EXACT, Scene, caption
from qapviz.plot.thumbnails import MOSAIC_PIXELS, mosaic
from qapviz.problem import Problem
from qapviz.problem.disparities import TIED
from qapviz.problem.graphs import GraphSource
from qapviz.problem.points import PointSource
from qapviz.problem.problem import criterion_weights
from qapviz.problem.sources import CRITERIA

SCRIPTS = ("data", "rows", "canvas", "marks", "backdrop", "map", "shepard", "panel", "saving")
SHEPARD_PAIRS = 20_000
THUMBNAIL_PIXELS = 96  # at most, along an edge
LISTED = 8  # neighbours, and worst pairs, of a chosen object
WHOLE_ROWS = 300  # up to this many objects, every partner is carried
CARRIED_NUMBERS, CARRIED_COLUMNS = 1_000_000, 64  # points within either limit are carried
SAMPLED_PARTNERS = 2_000  # past the limit of a matrix
EUCLIDEAN_METRICS = ("euclidean", "cosine", "correlation")  # the last two, once rows are rescaled

Blocks = Callable[[slice], tuple[Floats, Floats | None]]


def write_page(scene: Scene, title: str, path: PathLike) -> None:
    data = json.dumps(_content(scene), default=_packed, separators=(",", ":"))
    sentences = caption(scene.given, scene.map_notes) if scene.options.caption else []
    page = Template(_asset("page.html")).substitute(
        title=html.escape(printable(title or "Map", 200)),
        caption=html.escape(printable(" ".join(sentences), 5000)),
        style=_asset("page.css"),
        data=data.replace("<", "\\u003c"),  # so that no label can end the script
        script="\n".join(_asset(f"{name}.js") for name in SCRIPTS),
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _asset(name: str) -> str:
    return files(__package__).joinpath("static", name).read_text(encoding="utf-8")


def _packed(array: np.ndarray[Any, Any]) -> dict[str, str]:
    """An array as the bytes of a JavaScript typed array."""
    kind, layout = ("float32", "<f4") if array.dtype.kind == "f" else ("int32", "<i4")
    return {kind: base64.b64encode(array.astype(layout).tobytes()).decode()}


def _content(scene: Scene) -> dict[str, Any]:
    """Lengths are in multiples of `unit`, which keeps them within single precision."""
    result = scene.result
    named = scene.given if scene.given.problem is result.problem else result
    sites, at = named.sites, named.assignment
    unit = max(float(np.ptp(result.coordinates, axis=0).max()), scene.site_width) or 1.0
    coordinates, cells = result.placement.coordinates, named.cells
    return _geometry(scene, unit) | {
        "labels": result.labels,
        "unit": unit,
        "coordinates": (coordinates - bounds(coordinates).mean(axis=0)) / unit,
        "cells": cells,
        "siteNames": list(map(sites.name, at))
        if sites and at is not None and cells is None
        else None,
        "colours": _colours(scene),
        "images": _images(scene),
        "fit": _fit(scene, unit) if scene.problem is not None and scene.has_stress else None,
        "flows": scene.flow_table,
        "neighbours": scene.borders,
        "key": [entry._asdict() for entry in scene.key],
        "labelled": scene.options.labels is not False,
        "lacksData": scene.problem is None,
    }


def _geometry(scene: Scene, unit: float) -> dict[str, Any]:
    """Where everything is drawn, taken from the middle of the map, with y upwards."""
    places = scene.tiles.centres if scene.is_tiled else scene.places
    centre, backdrop, guides = bounds(places).mean(axis=0), scene.backdrop, scene.guides

    def on_page(points: Floats) -> Floats:
        return (points - centre) / unit

    def polygons(corners: Floats) -> dict[str, Any]:
        return {"sides": corners.shape[1], "corners": on_page(corners)}

    found: dict[str, Any] = {"places": on_page(places), "pitch": scene.site_width / unit}
    if scene.cell_numbers is not None:
        found["numbered"] = [(x - centre[k]) / unit for k, x in enumerate(scene.cell_numbers)]
    if scene.is_tiled:
        return found | {
            "tiles": polygons(scene.tiles.corners),
            "tileSizes": scene.tiles.sizes / unit,
            "shortLabels": scene.tile_names if scene.result.short_labels else None,
            "outlines": polygons(scene.tiles.cells),
            "closed": polygons(scene.tiles.closed),
            "floor": to_hex(scene.tiles.floor.replace("none", "white")),
            "pins": polygons(scene.tiles.pins),
            "corners": [(name, on_page(at).tolist()) for name, at in scene.tiles.names],
            "frame": on_page(scene.tiles.frame).tolist(),
        }
    found["edges"] = scene.result.edges
    if len(scene.axes) == 1:
        heights = scene.heights(100)
        found["places"] = np.c_[found["places"], heights * min(0.025, 0.6 / heights.max())]
        return found | {"uprights": on_page(backdrop.along_line) if backdrop else []}
    if backdrop or len(places) <= MOST_SHAPED:
        fans = fan_out(places, scene.colouring.order, len(places) <= LABELLED)
        found["fans"] = fans._asdict() | {"mostSpacing": 0.9 * found["pitch"] / fans.widest}
        found["fans"]["crowd"] = None if scene.is_projected else fans.crowd
    if backdrop:
        found["spots"] = on_page(backdrop.spots)
    if backdrop and len(scene.axes) == 2:
        found |= {"borders": on_page(backdrop.borders), "closed": polygons(backdrop.closed_cells)}
    if len(scene.axes) == 2:
        found["frame"] = on_page(scene.frame).tolist()
        found["guides"] = {
            "origin": on_page(guides.origin).tolist(),
            "marks": [m._asdict() | {"place": on_page(m.place).tolist()} for m in guides.marks],
            "outlines": [(on_page(line).tolist(), colour) for line, colour in guides.outlines],
        }
    return found


def _colours(scene: Scene) -> dict[str, Any]:
    colouring = scene.colouring
    packed = np.rint(colouring.rgba[:, :3] * 255).astype(np.int64) @ (1 << 16, 1 << 8, 1)
    shades, members = np.unique(packed, return_inverse=True)
    shaped = len(members) <= MOST_SHAPED and not scene.is_tiled
    return {
        "palette": [f"#{shade:06x}" for shade in shades],
        "members": members,
        "title": colouring.title,
        "values": [None if x is None else _rounded(x) for x in colouring.values],
        "classes": colouring.classes,
        "classOf": colouring.members,
        "shapes": [_shape(k) if shaped else None for k in range(len(colouring.classes))],
        "span": colouring.span,
        "beyond": colouring.beyond,
        "scale": colouring.scale and list(map(to_hex, colouring.scale(np.linspace(0, 1, 25)))),
    }


def _rounded(value: str | float) -> str:
    is_long = isinstance(value, float) and not value.is_integer() and len(repr(value)) > 12
    return colours.format_value(
        float(f"{value:.4g}") if is_long and abs(float(value)) < 1e4 else value
    )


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
    pixels = max(4, min(THUMBNAIL_PIXELS, MOSAIC_PIXELS // across))
    starts = pixels * np.column_stack(np.divmod(np.arange(len(scene.images)), across)[::-1])
    sheet = mosaic(scene.images, starts, starts + pixels, np.full(2, across * pixels))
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
        fitted = None if found.curve is None else scene.residuals.targets(given, drawn) / unit
        return {"first": first, "second": second, "fitted": fitted} | lengths

    return {
        "shares": found.shares,
        "estimated": found.estimated,
        "sampled": count * (count - 1) // 2 > SHEPARD_PAIRS,
        "power": CRITERIA[scene.result.criterion],
        "listed": LISTED,
        "exact": EXACT,
        "worst": packed(found.worst_pairs, slice(LISTED)),
        "shepard": packed(found.shepard, some),
        "frame": [edge / unit for edge in scene.shepard_frame],
        "curve": None if found.curve is None else found.curve / unit,
        "rows": _rows(scene.residuals, unit),
    }


def _rows(residuals: Residuals, unit: float) -> dict[str, Any]:
    """What the page needs to learn one object's dissimilarities to all others."""
    problem, source = residuals.problem, residuals.problem.source
    if len(problem) > WHOLE_ROWS and problem.weights is None and residuals.is_plain:
        if isinstance(source, GraphSource):
            graph = source.adjacency
            arrays = {"starts": graph.indptr, "to": graph.indices, "lengths": graph.data / unit}
            return {"kind": "graph"} | arrays
        points, squared = _as_euclidean(problem)
        if points is not None and (
            points.size <= CARRIED_NUMBERS or points.shape[1] <= CARRIED_COLUMNS
        ):
            points = points / (np.sqrt(unit) if squared else unit)
            return {"kind": "points", "points": points, "squared": squared}
    return _partner_lists(residuals, unit)


def _as_euclidean(problem: Problem) -> tuple[Floats | None, bool]:
    """Centred points whose distances, or with True their squares, are the dissimilarities."""
    source = problem.source
    if not isinstance(source, PointSource) or source.metric not in EUCLIDEAN_METRICS:
        return None, False
    points, squared = source.points, source.metric != "euclidean"
    if source.metric == "correlation":
        points = points - points.mean(axis=1, keepdims=True)
    if squared:
        points = points / (np.sqrt(2) * np.linalg.norm(points, axis=1, keepdims=True))
    return points - points.mean(axis=0), squared


def _partner_lists(residuals: Residuals, unit: float) -> dict[str, Any]:
    problem, count = residuals.problem, len(residuals.problem)
    sampled = count > limits.MATRIX_OBJECTS
    pool = np.arange(count)
    if sampled:
        pool = np.sort(np.random.default_rng(0).choice(count, SAMPLED_PARTNERS, replace=False))
    block_of = _block_function(problem, pool)
    parts = []
    for band in bands(count, len(pool), 1 << 20):
        given, weights = block_of(band)
        drawn = residuals.distances(band, pool)
        fitted = residuals.targets(given, drawn)
        costs = np.square(drawn - fitted)
        known = given
        if weights is not None:
            costs *= weights
            known = np.where(_unknown(problem, band, weights), np.inf, given)
        kept = np.tile(pool, (len(given), 1)) if count <= WHOLE_ROWS else _extremes(known, costs)
        values = [np.take_along_axis(x, kept, 1) for x in (known, drawn, fitted, costs)]
        last = values[0][:, : LISTED + 1].max(axis=1, keepdims=True)  # of the nearest
        parts.append([pool[kept], *values, np.count_nonzero(known <= last * (1 + TIED), axis=1)])
    partners, given, drawn, fitted, costs, as_near = map(np.concatenate, zip(*parts, strict=True))
    return {
        "kind": "lists",
        "partners": partners,
        "given": given / unit,
        "drawn": None if residuals.is_plain else drawn / unit,
        "fitted": None if residuals.band is None else fitted / unit,
        "asNear": None if count <= WHOLE_ROWS or sampled else as_near - 1,
        "costs": costs / (costs.max() or 1),
        "sampled": sampled,
    }


def _extremes(given: Floats, costs: Floats) -> Ints:
    """In each row, the nearest (among which is the object itself) and the costliest."""
    nearest = np.argpartition(given, LISTED, axis=1)[:, : LISTED + 1]
    return np.hstack([nearest, np.argpartition(costs, -LISTED, axis=1)[:, -LISTED:]])


def _unknown(problem: Problem, band: slice, weights: Floats) -> Any:
    """A weight of 0 marks a missing pair, but also true duplicates under Sammon's criterion."""
    return problem.missing_pairs > 0 and (weights == 0) & np.isnan(problem.dissimilarities[band])


def _block_function(problem: Problem, pool: Ints) -> Blocks:
    """Rows against the pool. Wide points go by a matrix product, many times faster than cdist."""
    points, squared = _as_euclidean(problem)
    ready = problem.has_matrix or len(problem) <= WHOLE_ROWS
    if points is None or ready or problem.weights is not None:
        columns = slice(0, None) if len(pool) == len(problem) else pool
        return lambda band: problem.block(band, columns)
    norms, others = np.einsum("ij,ij->i", points, points), -2 * points[pool].T

    def block(band: slice) -> tuple[Floats, Floats | None]:
        squares = np.maximum(points[band] @ others + norms[band, None] + norms[pool], 0)
        return criterion_weights(squares if squared else np.sqrt(squares), None, problem.criterion)

    return block
