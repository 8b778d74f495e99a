"""The native solver beside the last release: the time of a proof, and the gap at a time limit.

Each solve has one thread and a process of its own, and the two sides run at the same time.
"""

import json
import math
import os
import statistics
import subprocess
import sys
from argparse import Namespace
from typing import Any

from harness import arguments, machine, print_table, released

# Those that take the release 1 to 60 s count.
PROOFS = {
    4: "m34-r3-seed0 m60-r3-seed1 m44-r3-seed3 m50-r3-seed6 m30-r4-seed4 "
    "m52-r3-seed7 m32-r4-seed8 dune_phylodis lesmis:28",
    8: "m22-r3-seed0 m24-r3-seed1 m26-r3-seed3 m24-r3-seed6 m25-r3-seed7 "
    "m17-r4-seed8 dune_bray dune_phylodis:24 lesmis:16",
    16: "m16-r3-seed0 m18-r3-seed1 m11-r4-seed2 m15-r3-seed6 m15-r3-seed7 "
    "m11-r4-seed8 voting:13 dune_bray:13 iris:60",
}
# A family's names by size, and its largest size.
FAMILIES = {f"m{{}}-r{3 + seed % 3}-seed{seed}": 100 for seed in range(100, 106)} | {
    "watervoles:{}": 14,
    "dune_phylodis:{}": 30,
    "lesmis:{}": 77,
    "iris:{}": 150,
}
FIRST_SIZE = {4: 14, 8: 10, 16: 7}
GAPS = "m20-r3-seed0 m25-r3-seed0 m50-r3-seed0 m150-r3-seed0 dune_bray lesmis iris"

# NAME:N is N objects of a data set, taken at even steps.
SOLVE = """
import json, sys, time, numpy as np, qapviz as qv
name, _, count = sys.argv[1].partition(":")
problem = qv.instances.load(name)
if count:
    kept = np.linspace(0, len(problem) - 1, int(count)).round().astype(int)
    problem = qv.Problem(problem.dissimilarities[np.ix_(kept, kept)])
qv.solve(qv.instances.generate(4), "exact", lattice=2, threads=1)
began = time.process_time()
result = qv.solve(problem, "exact", threads=1, **json.loads(sys.argv[2]))
seconds = time.process_time() - began
print(json.dumps([str(result.status), result.objective, result.gap, seconds]))
"""


def side_by_side(name: str, *runs: tuple[Any, dict[str, Any]]) -> list[Any]:
    """For each environment and options: the status, objective, gap and processor seconds."""
    processes = [
        subprocess.Popen(
            [sys.executable, "-P", "-Wignore", "-c", SOLVE, name, json.dumps(options)],
            env=environment,
            stdout=subprocess.PIPE,
        )
        for environment, options in runs
    ]
    return [json.loads(process.communicate()[0]) for process in processes]


def timed(name: str, side: int, limit: float) -> dict[str, Any]:
    """A row of processor seconds. A proof that the release does not finish takes it for ever."""
    asked = {"lattice": side, "time_limit": 10 * limit}
    old, new = side_by_side(name, (released(), asked | {"time_limit": limit}), (os.environ, asked))
    if old[0] == "optimal":
        assert new[0] == "optimal"
        assert math.isclose(new[1], old[1], rel_tol=1e-9)
    then = old[3] if old[0] == "optimal" else math.inf
    print(f"{name} at {side}: {then:.2f} s, now {new[3]:.2f} s", file=sys.stderr)
    return {"instance": name, "side": side, "release s": then, "now s": new[3]}


def print_ratios(rows: list[dict[str, Any]], options: Namespace) -> None:
    rows = [
        row | {"ratio": row["release s"] / row["now s"]}
        for row in rows
        if options.quick or 1 <= row["release s"] < math.inf
    ]
    print_table(rows)
    for side in sorted({row["side"] for row in rows}):
        mean = statistics.geometric_mean(row["ratio"] for row in rows if row["side"] == side)
        print(f"Side {side}: {mean:.1f}")
    print(f"Geometric mean: {statistics.geometric_mean(row['ratio'] for row in rows):.1f}\n")


def speed(options: Namespace) -> None:
    """Processor seconds for a proof, on the instances that the solver was tuned on."""
    rows = [
        timed(name, side, options.limit)
        for side in options.sides
        for name in (["m8-r3-seed0"] if options.quick else PROOFS[side].split())
    ]
    print_ratios(rows, options)


def fresh(options: Namespace) -> None:
    """The same on other instances. Each family grows until it takes the release a second."""
    rows = []
    for side in options.sides:
        for family, most in list(FAMILIES.items())[: 1 if options.quick else None]:
            m = FIRST_SIZE[side]
            while True:
                row = timed(family.format(m), side, options.limit)
                if options.quick or row["release s"] >= 1 or m == most:
                    break
                m = min(most, m + max(1, m // 10))
            rows.append(row)
    print_ratios(rows, options)


def gaps(options: Namespace) -> None:
    """The gap that is left on 16 x 16."""
    asked = {"lattice": 16, "time_limit": 0.2 if options.quick else options.limit}
    found = {
        name: [run[2] for run in side_by_side(name, (released(), asked), (os.environ, asked))]
        for name in GAPS.split()[: 1 if options.quick else None]
    }
    found["mean"] = [statistics.mean(column) for column in zip(*found.values(), strict=True)]
    print_table(
        [
            {"instance": name, "release": f"{old:.0%}", "now": f"{new:.0%}"}
            for name, (old, new) in found.items()
        ]
    )


def within_a_gap(options: Namespace) -> None:
    """Processor seconds to prove a map optimal, and within 5% and 20%: geometric means."""
    rows = []
    for side in options.sides:
        names = ["m8-r3-seed0"] if options.quick else PROOFS[side].split()[:6]
        row: dict[str, object] = {"side": side}
        for gap in (0, 0.05, 0.2):
            asked = os.environ, {"lattice": side, "gap": gap}
            seconds = [side_by_side(name, asked)[0][3] for name in names]
            row[f"gap {gap}"] = statistics.geometric_mean(seconds)
        rows.append(row)
    print_table(rows)


PARTS = {"speed": speed, "fresh": fresh, "gaps": gaps, "within": within_a_gap}

if __name__ == "__main__":
    parser = arguments(__doc__)
    parser.add_argument("part", nargs="?", choices=PARTS, help="all of them by default")
    parser.add_argument("--sides", type=int, nargs="+", choices=PROOFS, default=list(PROOFS))
    parser.add_argument("--limit", type=float, default=60, help="seconds for the release")
    chosen = parser.parse_args()
    print(machine(), end="\n\n")
    for part in [chosen.part] if chosen.part else PARTS:
        print(PARTS[part].__doc__, end="\n\n")
        PARTS[part](chosen)
