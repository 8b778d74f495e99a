"""Flow problems: `auto` against a plain robust tabu search and SciPy, on QAPLIB's instances.

The folder holds the .dat files and values.csv, whose columns are name, n and best. Gaps are per
cent above the best known value, as means over the seeds. Everything runs on one thread.
"""

import ctypes
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import harness
import numpy as np
import pandas as pd
from scipy.optimize import quadratic_assignment
from threadpoolctl import threadpool_limits

import qapviz as qv

SMALLEST = 12
GOAL = 0.06  # per cent, in one second

Solver = Callable[[qv.Problem, int], float]


def auto(seconds: float, problem: qv.Problem, seed: int) -> float:
    return qv.solve(problem, seed=seed, threads=1, time_limit=seconds).objective


def plain_tabu(library: ctypes.CDLL, seconds: float, problem: qv.Problem, seed: int) -> float:
    matrix = np.ctypeslib.ndpointer(np.float64, flags="C")
    library.plain_tabu.argtypes = [matrix, matrix, ctypes.c_int, ctypes.c_double, ctypes.c_int]
    library.plain_tabu.restype = ctypes.c_double
    return library.plain_tabu(problem.flows, problem.site_distances, len(problem), seconds, seed)


def scipy_faq(seconds: float, problem: qv.Problem, seed: int) -> float:
    """SciPy's default run, and then random restarts until the time is up."""
    matrices, rng = (problem.flows, problem.site_distances), np.random.default_rng(seed)
    deadline = time.perf_counter() + seconds
    best = quadratic_assignment(*matrices, options={"rng": rng}).fun
    while time.perf_counter() < deadline:
        restart = quadratic_assignment(*matrices, options={"P0": "randomized", "rng": rng})
        best = min(best, restart.fun)
    return float(best)


def main() -> None:
    parser = harness.arguments(__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=1.0, help="for each run")
    parser.add_argument("--seeds", type=int, default=5)
    given = parser.parse_args()
    seconds, seeds = (0.1, 1) if given.quick else (given.seconds, given.seeds)
    ours, fifth, plain = f"auto, {seconds:g} s", f"auto, {seconds / 5:g} s", f"plain, {seconds:g} s"
    entrants: dict[str, tuple[Solver, int]] = {
        ours: (partial(auto, seconds), seeds),
        fifth: (partial(auto, seconds / 5), seeds),
        plain: (partial(plain_tabu, harness.compiled("plain_tabu"), seconds), seeds),
        "SciPy": (partial(scipy_faq, 0), 1),
        f"SciPy restarted, {seconds:g} s": (partial(scipy_faq, seconds), 1),
    }
    gaps = {}
    for known in pd.read_csv(given.folder / "values.csv").query(f"n >= {SMALLEST}").itertuples():
        problem = qv.read(given.folder / f"{known.name}.dat")
        gaps[known.name] = {
            label: np.mean([solve(problem, seed) - known.best for seed in range(count)])
            * (100 / max(known.best, 1))
            for label, (solve, count) in entrants.items()
        }
    table = pd.DataFrame(gaps).T
    table.loc["Mean"] = means = table.mean()
    print(harness.machine(), end="\n\n")
    harness.print_table(table.round(3).reset_index(names="Instance").to_dict("records"))
    print(f"A mean gap of at most {GOAL}%: {means[ours] <= GOAL}")
    print(f"As good as the plain search in a fifth of its time: {means[fifth] <= means[plain]}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
