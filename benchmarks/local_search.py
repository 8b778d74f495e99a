"""DACN against the textbook loop on one thread, on two threads, and its peak memory."""

import ctypes
from functools import partial

import harness
import numpy as np

import qapviz as qv


def against_baseline(m: int, side: int, starts: int, repeats: int) -> dict[str, object]:
    baseline = harness.compiled("plain_dacn").plain_dacn
    baseline.restype = ctypes.c_double
    matrix = np.ctypeslib.ndpointer(np.float64, flags="C")
    baseline.argtypes = [matrix, ctypes.c_int, ctypes.c_int, ctypes.c_double, ctypes.c_int]
    problem = qv.instances.generate(m, r=3, seed=0)
    given = (problem.dissimilarities, m, side.bit_length() - 1, problem.width, starts)
    plain_seconds, plain = harness.best_time(partial(baseline, *given), 1 if m > 500 else 3)
    ours = partial(qv.solve, problem, "dacn", lattice=side, starts=starts)
    # In turn, so that a drift in the machine's speed falls on both.
    runs = [harness.best_time(partial(ours, threads=1 + k % 2)) for k in range(2 * repeats)]
    ones, twos = np.reshape([seconds for seconds, _ in runs], (-1, 2)).T
    one = ones.min()
    result = runs[0][1]
    return {
        "m": m,
        "side": side,
        "starts": starts,
        "baseline, s": plain_seconds,
        "DACN, s": one,
        "times as fast": plain_seconds / one,
        "objective / baseline's": f"{result.objective / plain:.5f}",
        "two threads / one": np.median(ones / twos),
    }


def memory(m: int, criterion: str) -> dict[str, object]:
    peak = harness.peak_memory(
        "import numpy, qapviz as qv; from scipy.spatial.distance import cdist\n"
        f"points = numpy.random.default_rng(0).random(({m}, 3)); D = cdist(points, points)\n"
        f"qv.solve(qv.Problem(D, criterion={criterion!r}), 'dacn', lattice=32, starts=2)"
    )
    return {
        "m": m,
        "criterion": criterion,
        "peak / matrix, caller's copy included": peak / 8 / m**2,
    }


def main() -> None:
    quick = harness.arguments(__doc__).parse_args().quick
    print(harness.machine(), end="\n\n")
    cases = [(150, 16, 100, 30), (300 if quick else 2500, 32, 10, 8)]
    harness.print_table([against_baseline(*case) for case in cases])
    harness.print_table([memory(2000 if quick else 10_000, name) for name in ("raw", "sammon")])


if __name__ == "__main__":
    main()
