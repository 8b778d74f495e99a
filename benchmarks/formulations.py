"""The formulations on HiGHS: the share of building, and what symmetry rows and a start gain."""

import itertools

from harness import arguments, machine, print_table

import qapviz as qv
from qapviz.budget import Budget
from qapviz.solvers.dispatch import solve_subproblem
from qapviz.solvers.interface import Settings, Solution
from qapviz.solvers.mip.isolation import warm_up

# The optima of generate(m, r=3, seed=0) that HiGHS must confirm, by (m, side).
KNOWN = {(10, 2): 3450.342668, (10, 4): 560.698285, (20, 2): 15455.351009}


def solved(
    problem: qv.Problem,
    side: int,
    model: str,
    symmetry: bool | None = None,
    warm: bool = True,
    seconds: float | None = None,
) -> Solution:
    sub = qv.Subproblem.whole(problem, qv.Lattice(side))
    start = sub.lattice.numbers(qv.solve(problem, "dacn", lattice=side).cells) if warm else None
    warm_up(Budget())
    return solve_subproblem(sub, Settings(Budget(seconds), start=start), model, "highs", symmetry)


def building(m: int, side: int, seconds: float) -> None:
    print(f"Building and handing over, at m = {m} and n = {side**2}; {seconds:g} s at most\n")
    rows = []
    for model in ("qap", "qapse", "ip", "compact"):
        found = solved(qv.instances.generate(m), side, model, seconds=seconds)
        rows.append(
            {
                "model": model,
                "status": found.status,
                "build (s)": found.build_seconds,
                "solve (s)": found.solve_seconds,
                "build / solve": f"{found.build_seconds / found.solve_seconds:.1%}",
            }
        )
    print_table(rows)


def gains(m: int, side: int, instances: int) -> None:
    print(f"Seconds (nodes) at m = {m} and n = {side**2}, summed over {instances} instances\n")
    problems = [qv.instances.generate(m, 3, seed) for seed in range(instances)]
    rows = []
    for model in ("qap", "ip", "compact"):  # qapse is qap with the symmetry rows
        row = {"model": model}
        for warm, symmetry in itertools.product((False, True), repeat=2):
            found = [solved(problem, side, model, symmetry, warm) for problem in problems]
            seconds = sum(one.build_seconds + one.solve_seconds for one in found)
            nodes = sum(one.details["nodes"] for one in found)
            aids = [name for name, on in (("symmetry rows", symmetry), ("warm start", warm)) if on]
            row[" and ".join(aids) or "neither"] = f"{seconds:.2f} ({nodes:,})"
        rows.append(row)
    print_table(rows)


def optima(cases: list[tuple[int, int]]) -> None:
    print("Known optima, by the IP\n")
    rows = []
    for m, side in cases:
        result = qv.solve(qv.instances.generate(m), "exact", lattice=side, model="ip", threads=1)
        if result.status != "optimal" or abs(result.objective - KNOWN[m, side]) > 1e-6:
            raise SystemExit(f"Expected {KNOWN[m, side]}, but found:\n{result}")
        objective = f"{result.objective:.6f}"
        rows.append({"m": m, "n": side**2, "objective": objective, "seconds": result.seconds})
    print_table(rows)


def main() -> None:
    quick = arguments(__doc__).parse_args().quick
    print(machine(), end="\n\n")
    if quick:
        building(5, 2, seconds=10)
        gains(5, 2, instances=1)
        optima([(10, 2)])
    else:
        building(10, 4, seconds=6)
        gains(10, 2, instances=3)
        gains(6, 4, instances=2)
        optima(list(KNOWN))


if __name__ == "__main__":
    main()
