"""Tile maps of regions: against linear assignment and published grids, and on many regions."""

import csv
import json
import tempfile
from functools import partial
from pathlib import Path

import harness
import numpy as np
import shapely
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

import qapviz as qv


def scores(problem, tiles):
    """The per cent of borders kept, and of mainland pairs reversed."""
    borders, places = problem.regions.borders, problem.regions.places
    links = np.zeros((len(problem),) * 2, bool)
    links[tuple(borders.T)] = True
    land = connected_components(links)[1]
    main = np.flatnonzero(land == np.bincount(land).argmax())
    i, j = main[np.array(np.triu_indices(len(main), 1))]
    wrong = ((tiles[i] - tiles[j]).round(3) * (places[i] - places[j]) < 0).any(axis=1)
    return 100 * (cdist(tiles, tiles)[links] < 1.5).mean(), 100 * wrong.mean()


def linear_assignment(problem):
    """Centroids go, by least squared movement, to the coarsest grid that has room on the land."""
    land = shapely.union_all(problem.regions.shapes)
    low, high = np.reshape(land.bounds, (2, 2))
    pitch = 1.2 * np.sqrt(land.area / len(problem))
    while True:
        cells = np.argwhere(np.ones(np.ceil((high - low) / pitch).astype(int))) + 0.5
        cells = cells[shapely.contains_xy(land, *(low + pitch * cells).T)]
        if len(cells) >= len(problem):
            moves = cdist(problem.regions.places, low + pitch * cells, "sqeuclidean")
            return cells[linear_sum_assignment(moves)[1]]
        pitch *= 0.99


def published(problem, path):
    with path.open(encoding="utf-8") as file:
        at = {row["name"]: (float(row["col"]), -float(row["row"])) for row in csv.DictReader(file)}
    return np.array([at[label] for label in problem.labels])


def quality(problem, grid, seeds):
    found = {"Published": [published(problem, grid)]} if grid and grid.exists() else {}
    found["Linear assignment"] = [linear_assignment(problem)]
    for tiles in ("squares", "hexagons"):
        maps = (qv.arrange(problem, tiles=tiles, seed=seed) for seed in range(seeds))
        found[tiles.title()] = [one.coordinates for one in maps]
    row = {"Map": problem.name, "Regions": len(problem)}
    for name, maps in found.items():
        kept, wrong = np.transpose([scores(problem, tiles) for tiles in maps])
        row[name] = f"{kept.min():.1f} / {wrong.max():.1f}"
    return row


def generated(count, folder):
    """The Voronoi cells of unevenly spread points in a lobed country."""
    turns = np.linspace(0, 2 * np.pi, 200)
    radius = 10 + 2 * np.sin(3 * turns) + np.cos(5 * turns)
    country = shapely.Polygon(np.c_[np.cos(turns), np.sin(turns)] * radius[:, None])
    points = np.random.default_rng(0).normal(2, 7, (10 * count, 2))
    points = shapely.multipoints(points[shapely.contains_xy(country, *points.T)][:count])
    cells = shapely.get_parts(shapely.voronoi_polygons(points, extend_to=country))
    shapes = shapely.intersection(cells, country)
    features = [{"type": "Feature", "geometry": one.__geo_interface__} for one in shapes]
    path = Path(folder, f"{count}.geojson")
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def read_and_arrange(path):
    return qv.arrange(qv.read(path), threads=1)


def growth(counts):
    rows, times = [], []
    with tempfile.TemporaryDirectory() as folder:
        for count in counts:
            work = partial(read_and_arrange, generated(count, folder))
            seconds, result = harness.best_time(work, 3 if count == counts[0] else 1)
            times.append(seconds)
            maps = {"Linear assignment": linear_assignment(result.problem)}
            maps["Squares"] = result.coordinates
            row = {"Regions": count, "Seconds": seconds, "Ratio": seconds / times[0]}
            for name, tiles in maps.items():
                row[name] = "{:.1f} / {:.1f}".format(*scores(result.problem, tiles))
            rows.append(row)
    return rows


def main():
    parser = harness.arguments(__doc__)
    text = "holds NAME.geojson and, if published, NAME-grid.csv with name, row and col"
    parser.add_argument("folder", nargs="?", type=Path, help=text)
    parser.add_argument("--seeds", type=int, default=5)
    asked = parser.parse_args()
    maps = [(qv.instances.load("us-states"), None)]
    if asked.folder:
        files = sorted(asked.folder.glob("*.geojson"))
        maps = [(qv.read(path), path.with_name(f"{path.stem}-grid.csv")) for path in files]
    print("Per cent of borders kept / of mainland pairs reversed; the worst over the seeds.\n")
    harness.print_table([quality(*one, 1 if asked.quick else asked.seeds) for one in maps])
    harness.print_table(growth((50, 200) if asked.quick else (50, 500, 3000)))


if __name__ == "__main__":
    main()
