"""How long the command takes to start, against importing NumPy and Typer, and the release."""

import os
import statistics
import subprocess
import sys
import time

from harness import arguments, machine, print_table, released


def main() -> None:
    repeats = 3 if arguments(__doc__).parse_args().quick else 15
    runs = {
        "import numpy, typer": (["-c", "import numpy, typer"], os.environ),
        "qapviz --help": (["-m", "qapviz", "--help"], os.environ),
        "qapviz --help, release 0.1.0": (["-m", "qapviz", "--help"], released()),
        "qapviz solve eurodist": (["-m", "qapviz", "solve", "eurodist"], os.environ),
        "qapviz solve eurodist, release 0.1.0": (["-m", "qapviz", "solve", "eurodist"], released()),
    }
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for _ in range(repeats):  # in turn, so that a drift of the machine falls on all alike
        for name, (words, environment) in runs.items():
            began = time.perf_counter()
            subprocess.run(
                [sys.executable, *words], env=environment, check=True, capture_output=True
            )
            seconds[name].append(time.perf_counter() - began)
    medians = {name: statistics.median(times) for name, times in seconds.items()}
    base = medians["import numpy, typer"]
    print(machine(), end="\n\n")
    print_table([{"command": n, "seconds": s, "ratio": s / base} for n, s in medians.items()])


if __name__ == "__main__":
    main()
