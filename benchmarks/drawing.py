"""Drawing a large map against solving for it, and the size of its page."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
from harness import arguments, best_time, machine, print_table
from scipy.spatial.distance import cdist

import qapviz as qv

BRIEF = ("3-D points", "50-D points")  # short enough to need the best of three runs
LOADING = (
    "import time, qapviz; started = time.perf_counter(); import qapviz.plot;"
    "print(time.perf_counter() - started)"
)


def clusters(count: int, dimensions: int) -> tuple[np.ndarray, list[str]]:
    random = np.random.default_rng(0)
    kinds = random.integers(0, 8, count)
    points = 2 * random.normal(size=(8, dimensions))[kinds] + random.normal(
        size=(count, dimensions)
    )
    return points, [f"cluster {kind}" for kind in kinds]


def problem_of(kind: str, count: int) -> qv.Problem:
    if kind == "graph":
        return qv.Problem.from_graph(nx.grid_2d_graph(count // 100, 100))
    points, groups = clusters(count, 10 if kind == "matrix" else int(kind.split("-")[0]))
    if kind == "matrix":
        return qv.Problem(cdist(points, points), groups=groups)
    return qv.Problem.from_points(points, groups=groups)


def measure(kind: str, count: int, folder: Path) -> dict[str, object]:
    problem = problem_of(kind, count)
    repeats = 3 if kind in BRIEF else 1
    solving, result = best_time(partial(qv.solve, problem), repeats)
    row: dict[str, object] = {"data": kind, "objects": f"{count:,}", "solve, s": round(solving, 2)}
    for suffix in ("png", "svg", "pdf", "html"):
        seconds, _ = best_time(partial(result.plot, folder / f"map.{suffix}"), repeats)
        row[f"{suffix}, s"] = round(seconds, 2)
    return row | {"page, MB": round((folder / "map.html").stat().st_size / 1e6, 1)}


def main() -> None:
    count = 600 if arguments(__doc__).parse_args().quick else 10_000
    kinds = [*BRIEF, "300-D points", "graph", "matrix"]
    cases = [*((kind, count) for kind in kinds), ("10-D points", 10 * count)]
    loading = float(subprocess.check_output([sys.executable, "-c", LOADING]))
    print(f"{machine()}. Loading matplotlib, once a process: {loading:.2f} s\n")
    with tempfile.TemporaryDirectory() as folder:
        measure("3-D points", 20, Path(folder))  # loads the libraries
        print_table([measure(kind, objects, Path(folder)) for kind, objects in cases])


if __name__ == "__main__":
    main()
