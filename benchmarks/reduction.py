"""IRNS on HiGHS with and without dead-end elimination, and its memory on a large instance."""

import tempfile
from functools import partial

from harness import arguments, best_time, machine, peak_memory, print_table

import qapviz as qv

# The solver has a process of its own, whose peak counts too.
LARGE_RUN = """
import os, pathlib, qapviz as qv
result = qv.solve(qv.instances.generate({m}), "irns")
children = pathlib.Path(f"/proc/self/task/{{os.getpid()}}/children").read_text().split()
statuses = [pathlib.Path(f"/proc/{{pid}}/status").read_text() for pid in children]
solver = sum(int(status.split("VmHWM:")[1].split()[0]) * 1024 for status in statuses)
pathlib.Path({report!r}).write_text(f"{{solver}} {{result.seconds}} {{result.details['blocks']}}")
"""


def speed(m: int) -> None:
    qv.solve(qv.instances.generate(4), "ip", lattice=2)  # starts the solver's process
    problem, rows, times = qv.instances.generate(m), [], []
    for reduce, repeats in ((True, 3), (False, 1)):
        seconds, result = best_time(partial(qv.solve, problem, "irns", reduce=reduce), repeats)
        times.append(seconds)
        counts = ("blocks", "solver_calls", "unproved_blocks", "largest_model_variables")
        rows.append(
            {"m": m, "reduce": reduce, "seconds": seconds, "objective": f"{result.objective:,.4f}"}
            | {name.replace("_", " "): result.details[name] for name in counts}
        )
    print_table(rows)
    print(f"With reduction it is {times[1] / times[0]:.1f} times as fast.\n")


def memory(m: int) -> None:
    with tempfile.NamedTemporaryFile("r") as report:
        own = peak_memory(LARGE_RUN.format(m=m, report=report.name))
        solver, seconds, blocks = map(float, report.read().split())
    megabytes = {"qapviz, MB": own / 1e6, "solver, MB": solver / 1e6}
    print_table([{"m": m, "seconds": seconds, "blocks": int(blocks)} | megabytes])


if __name__ == "__main__":
    quick = arguments(__doc__).parse_args().quick
    print(machine(), end="\n\n")
    speed(8 if quick else 150)
    memory(50 if quick else 1500)
