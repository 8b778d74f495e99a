"""The native solver against HiGHS and the plain search, on hard real data, and inside IMP."""

import ctypes
import itertools
import math
import statistics
from argparse import Namespace
from collections.abc import Iterator

import numpy as np
from harness import arguments, best_time, compiled, machine, print_table

import qapviz as qv

# side -> the first m and its step, in the search for instances that are slow enough
LADDERS = {4: (30, 2), 8: (14, 1), 16: (7, 1)}
# (r, seed, the least seconds of the baseline)
GENERATED = [(3, 0, 1), (3, 1, 4), (4, 2, 1)]
REAL = {4: ["dune_bray", "dune_phylodis"], 8: ["voting", "watervoles"], 16: ["eurodist"]}
HARD = [("dune_bray", 8), ("watervoles", 16), ("voting", 16)]


def against_highs(options: Namespace) -> None:
    """m = 10 on 4 x 4, through qv.solve."""
    rows = []
    for seed in range(1 if options.quick else 3):
        problem = qv.instances.generate(5 if options.quick else 10, seed=seed)
        ours, native = best_time(lambda p=problem: qv.solve(p, "exact", lattice=4), 5)
        theirs, highs = best_time(lambda p=problem: qv.solve(p, "exact", lattice=4, model="ip"), 2)
        assert native.status == highs.status == "optimal"
        assert math.isclose(native.objective, highs.objective, rel_tol=1e-6)
        times = {"HiGHS s": theirs, "native s": ours, "ratio": round(theirs / ours)}
        rows.append({"instance": problem.name, **times})
    print_table(rows)


def against_baseline(options: Namespace) -> None:
    """One thread each, on the instances that take plain_doll.cpp from 1 s to the time limit."""
    rows = []
    for side in options.sides:
        for problem, theirs, optimum in slow_instances(side, options):
            ours, result = best_time(
                lambda p=problem, s=side: qv.solve(p, "exact", lattice=s, threads=1)
            )
            assert result.status == "optimal"
            assert math.isclose(result.objective, optimum, rel_tol=1e-9)
            times = {"baseline s": theirs, "native s": ours, "ratio": theirs / ours}
            rows.append({"instance": problem.name, "side": side, **times})
    print_table(rows)
    print(f"Geometric mean: {statistics.geometric_mean(row['ratio'] for row in rows):.1f}")


def slow_instances(side: int, options: Namespace) -> Iterator[tuple[qv.Problem, float, float]]:
    """Chosen by the baseline's time alone; each comes with that time and its optimum."""
    library = compiled("plain_doll")
    library.doll.restype = ctypes.c_double

    def plain(problem: qv.Problem) -> tuple[float, float]:
        given = farthest_point_order(problem.dissimilarities)
        width = qv.Lattice(side).fitted(problem).width
        limits = ctypes.c_double(width), ctypes.c_double(options.limit or 120)
        return best_time(lambda: library.doll(given.ctypes, len(given), side, *limits))

    def first_slow(r: int, seed: int, least: float) -> tuple[qv.Problem, float, float]:
        problems = (qv.instances.generate(m, r, seed) for m in itertools.count(*LADDERS[side]))
        runs = ((problem, *plain(problem)) for problem in problems)
        return next(run for run in runs if run[1] >= least)

    if options.quick:
        yield first_slow(3, 0, 0.01)
        return
    real = [(problem, *plain(problem)) for problem in map(qv.instances.load, REAL[side])]
    for problem, seconds, optimum in [*itertools.starmap(first_slow, GENERATED), *real]:
        if seconds >= 1 and optimum >= 0:
            yield problem, seconds, optimum
        else:
            print(f"Left out: {problem.name} at side {side}, after {seconds:.2f} s")


def farthest_point_order(given: np.ndarray) -> np.ndarray:
    order = [int(given.max(axis=1).argmax())]
    while len(order) < len(given):
        nearest = given[order].min(axis=0)
        nearest[order] = -1
        order.append(int(nearest.argmax()))
    return np.ascontiguousarray(given[np.ix_(order, order)])


def hard_instances(options: Namespace) -> None:
    """On every core: what the baseline cannot prove in two minutes, and 50 objects on 16 x 16."""
    beyond = [("m50-r2", 16, 10), ("m50-r3", 16, 10)]
    rows = []
    for name, side, limit in [(*case, options.limit or 120) for case in HARD] + beyond:
        limit = 0.2 if options.quick else limit
        result = qv.solve(qv.instances.load(name), "exact", lattice=side, time_limit=limit)
        found = {"objective": f"{result.objective:.10g}", "gap": f"{result.gap:.0%}"}
        effort = {"seconds": result.seconds, "nodes": f"{result.details['nodes']:,}"}
        rows.append({"instance": name, "side": side, "status": result.status, **found, **effort})
    print_table(rows)


def blocks_against_dacn(options: Namespace) -> None:
    """IMP with native blocks, against DACN with as many starts as fit in the same time."""
    sizes, seeds = ([30], range(1)) if options.quick else ([50, 150], range(6))
    rows = []
    for m, block_size in itertools.product(sizes, [5, 20] if options.quick else [5, 20, 40]):
        seconds, gains, leads = [], [], []
        for seed in seeds:
            problem = qv.instances.generate(m, seed=seed)
            common = {"lattice": 16, "threads": 1}
            imp = qv.solve(
                problem, "imp", solver="native", block_size=block_size, time_limit=1, **common
            )
            plain = qv.solve(problem, "dacn", **common)
            longer = qv.solve(problem, "dacn", starts=100_000, time_limit=imp.seconds, **common)
            seconds.append(imp.seconds)
            gains.append(1 - imp.objective / plain.objective)
            leads.append(1 - imp.objective / longer.objective)
        outcome = [sum(sign * lead > 1e-9 for lead in leads) for sign in (1, -1)]
        rows.append(
            {
                "m": m,
                "block": block_size,
                "seconds": statistics.mean(seconds),
                "gain on its own start": f"{statistics.mean(gains):.3%}",
                "lead over DACN": f"{statistics.mean(leads):+.3%}",
                "wins, ties, losses": f"{outcome[0]}, {len(leads) - sum(outcome)}, {outcome[1]}",
            }
        )
    print_table(rows)


PARTS = {
    "highs": against_highs,
    "baseline": against_baseline,
    "hard": hard_instances,
    "imp": blocks_against_dacn,
}

if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS, help="all of them by default")
    parser.add_argument("--sides", type=int, nargs="+", choices=LADDERS, default=list(LADDERS))
    parser.add_argument("--limit", type=float, help="seconds for one proof; 120 by default")
    chosen = parser.parse_args()
    print(machine(), end="\n\n")
    for part in [chosen.part] if chosen.part else PARTS:
        print(PARTS[part].__doc__, end="\n\n")
        PARTS[part](chosen)
