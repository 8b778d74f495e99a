"""qv.arrange against FLAS, SMACOF with linear assignment, and SciPy's quadratic assignment.

Everything runs on one thread. Times include forming the dissimilarities, and for qv.arrange
both scores too. A peer's stress and DPQ are worked out here, with the DPQ of vc-flas.
"""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
from harness import arguments, best_time, machine, print_table
from scipy.optimize import linear_sum_assignment, quadratic_assignment
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn.datasets import load_digits
from sklearn.manifold import smacof
from threadpoolctl import threadpool_limits
from vc_flas import flas, metrics

import qapviz as qv

Shape = tuple[int, int]
Case = tuple[np.ndarray, Shape]

# radius_decay and max_swap_positions; the first pair is the default
FLAS_SETTINGS = list(itertools.product((0.93, 0.99, 0.999), (9, 25)))


def colours(side: int) -> Case:
    return np.random.default_rng(0).random((side * side, 3)), (side, side)


def arrests() -> Case:
    """Points with the distances of the standardised table."""
    squares = qv.instances.load("USArrests", standardize=True).dissimilarities ** 2
    centring = np.eye(50) - 1 / 50
    values, vectors = np.linalg.eigh(-centring @ squares @ centring / 2)
    return vectors[:, -4:] * np.sqrt(values[-4:]), (5, 10)


def all_cells(shape: Shape) -> np.ndarray:
    return np.indices(shape).reshape(2, -1).T


def stress(points: np.ndarray, cells: np.ndarray) -> float:
    given, steps = pdist(points), pdist(cells)
    return float(1 - (given @ steps) ** 2 / (given @ given) / (steps @ steps))


def dpq(points: np.ndarray, shape: Shape, cells: np.ndarray) -> float:
    grid = np.empty((*shape, points.shape[1]))
    grid[tuple(cells.T)] = points
    return float(metrics.distance_preservation_quality(grid, p=16))


def ours(points: np.ndarray, shape: Shape, favour: str, seed: int = 0) -> np.ndarray:
    problem = qv.Problem.from_points(points)
    return qv.arrange(problem, shape, favour=favour, seed=seed, threads=1).cells


def by_flas(points: np.ndarray, shape: Shape, decay: float, swaps: int) -> np.ndarray:
    grid = points.reshape(*shape, -1).astype(np.float32)
    found = flas(grid, radius_decay=decay, max_swap_positions=swaps, seed=1)
    return all_cells(shape)[np.argsort(found.sorting.ravel())]


def by_smacof(points: np.ndarray, shape: Shape) -> np.ndarray:
    """From classical scaling, at the best of 12 rotations."""
    left, lengths, _ = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)
    start, cells = left[:, :2] * lengths[:2], all_cells(shape)
    flat = smacof(squareform(pdist(points)), init=start, n_init=1)[0] @ [1, 1j]
    maps = []
    for angle in np.arange(12) * np.pi / 12:  # half a turn maps the grid onto itself
        turned = flat * np.exp(1j * angle)
        turned = np.c_[turned.real, turned.imag]
        turned = (turned - turned.min(axis=0)) / np.ptp(turned, axis=0) * cells.max(axis=0)
        maps.append(cells[linear_sum_assignment(cdist(turned, cells, "sqeuclidean"))[1]])
    return min(maps, key=partial(stress, points))


def by_scipy(points: np.ndarray, shape: Shape) -> np.ndarray:
    cells, options = all_cells(shape), {"maximize": True, "rng": np.random.default_rng(0)}
    found = quadratic_assignment(cdist(points, points), cdist(cells, cells), options=options)
    return cells[found.col_ind]


def measured(name: str, case: Case, method: Callable[..., np.ndarray], **options: object) -> dict:
    seconds, cells = best_time(lambda: method(*case, **options))
    scores = {"stress": stress(case[0], cells), "DPQ": dpq(*case, cells)}
    return {"method": name, **scores, "seconds": seconds}


def worst_of_seeds(case: Case, favour: str, seeds: int) -> dict:
    name = f"qapviz, {favour}"
    rows = [measured(name, case, ours, favour=favour, seed=seed) for seed in range(seeds)]
    return max(rows, key=lambda row: row["stress"] if favour == "distances" else -row["DPQ"])


def compare(name: str, case: Case, seeds: int) -> None:
    distances, neighbours = (worst_of_seeds(case, f, seeds) for f in ("distances", "neighbours"))
    peers = [
        measured("SMACOF and linear assignment", case, by_smacof),
        measured("SciPy's quadratic_assignment", case, by_scipy),
    ]
    settings = [
        measured(f"FLAS ({decay}, {swaps})", case, by_flas, decay=decay, swaps=swaps)
        for decay, swaps in FLAS_SETTINGS
    ]
    default, best = settings[0], max(settings, key=lambda row: row["DPQ"])
    print(f"{name}: the worst of {seeds} seeds; FLAS at its default, then at its best setting\n")
    print_table([distances, *peers, neighbours, default, best])
    print(
        f"stress over the best peer's {distances['stress'] / min(p['stress'] for p in peers):.3f}; "
        f"DPQ less FLAS's best {neighbours['DPQ'] - best['DPQ']:+.4f}; "
        f"time over that setting's {neighbours['seconds'] / best['seconds']:.2f}\n"
    )


def growth(side: int) -> None:
    rows = []
    for favour in ("distances", "neighbours"):
        small, large = (best_time(partial(ours, *colours(s), favour))[0] for s in (side, 2 * side))
        times = {f"{side**2:,} colours, s": small, f"{4 * side**2:,} colours, s": large}
        rows.append({"favour": favour, **times, "ratio": large / small})
    print_table(rows)


def main() -> None:
    quick = arguments(__doc__).parse_args().quick
    colour_side, digit_side, seeds = (10, 8, 1) if quick else (32, 20, 3)
    digits = load_digits().data[: digit_side**2], (digit_side, digit_side)
    print(machine(), end="\n\n")
    with threadpool_limits(1):
        ours(*colours(4), "distances")  # loads the modules
        compare(f"{colour_side**2:,} random colours", colours(colour_side), seeds)
        compare(f"{digit_side**2} digits", digits, seeds)
        compare("USArrests, standardised", arrests(), seeds)
        growth(colour_side)


if __name__ == "__main__":
    main()
