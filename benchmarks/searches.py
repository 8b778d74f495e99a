"""The searches on a 16 x 16 lattice, and `auto` on as many adaptive sites. One thread.

The first table has each method's mean and worst objective over the seeds, in per cent above the
best that any run found, and its mean seconds.
"""

import harness
import numpy as np

import qapviz as qv

MATRICES = ("UScitiesD", "watervoles", "voting", "dune_bray", "eurodist", "dune_phylodis", "lesmis")
METHODS = ("dacn", "hga", "anneal", "tabu", "auto")
ADAPTED = ("iris", "set7", "lesmis")
SIDE, GOAL = 16, 0.1  # per cent


def on_the_lattice(names: tuple[str, ...], seeds: int) -> None:
    rows, worst = [], 0.0
    for name in names:
        problem = qv.instances.load(name)
        runs = {
            method: [
                qv.solve(problem, method, lattice=SIDE, seed=seed, threads=1)
                for seed in range(seeds)
            ]
            for method in METHODS
        }
        best = min(run.objective for each in runs.values() for run in each)
        row = {"Matrix": name}
        for method, each in runs.items():
            above = np.array([100 * (run.objective / best - 1) for run in each])
            seconds = np.mean([run.seconds for run in each])
            row[method] = f"{above.mean():.2f} / {above.max():.2f} / {seconds:.2f} s"
        rows.append(row)
        worst = max(worst, *(100 * (run.objective / best - 1) for run in runs["auto"]))
    harness.print_table(rows)
    print(f"auto is at worst {worst:.3f}% above the best; within {GOAL}%: {worst <= GOAL}\n")


def on_adaptive_sites(names: tuple[str, ...], most: int) -> None:
    rows = []
    for name in names:
        ratios = []
        for problem in instances(name)[:most]:
            sites = qv.Sites.adaptive(qv.solve(problem, threads=1).coordinates, SIDE**2)
            adaptive = qv.solve(problem, sites=sites, threads=1).objective
            ratios.append(adaptive / qv.solve(problem, lattice=SIDE, threads=1).objective)
        rows.append({"Data": name, "Adaptive / lattice": np.mean(ratios), "Worst": max(ratios)})
    harness.print_table(rows)


def instances(name: str) -> list[qv.Problem]:
    return qv.instances.load_set(name) if name.startswith("set") else [qv.instances.load(name)]


if __name__ == "__main__":
    quick = harness.arguments(__doc__).parse_args().quick
    print(harness.machine(), end="\n\n")
    on_the_lattice(MATRICES[:2] if quick else MATRICES, 1 if quick else 10)
    on_adaptive_sites(ADAPTED, 1 if quick else 10)
