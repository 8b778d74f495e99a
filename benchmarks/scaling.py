"""Ordinal scaling against scikit-learn and vegan's metaMDS (peers), and its memory (memory)."""

import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import harness
import numpy as np
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import load_digits
from sklearn.manifold import MDS
from threadpoolctl import threadpool_limits

import qapviz as qv
from qapviz.common.arrays import Floats

META_MDS = """
suppressMessages(library(vegan))
files <- commandArgs(TRUE)
given <- as.dist(matrix(readBin(files[1], "double", as.integer(files[3])^2), as.integer(files[3])))
set.seed(0)
cat(system.time(found <- metaMDS(given, trace = 0))[["elapsed"]])
writeBin(as.vector(t(found$points)), files[2])
"""


def counts(sites: int, species: int = 150) -> Floats:
    """Each species has a bell-shaped response to two long gradients and a short one."""
    rng, gradients = np.random.default_rng(0), np.array([6.0, 4.0, 1.5])
    places = rng.random((sites, 3)) * gradients
    optima = (1.2 * rng.random((species, 3)) - 0.1) * gradients
    widths, peaks = rng.uniform(0.4, 1.0, species), rng.lognormal(1.5, 1.0, species)
    squares = ((places[:, None] - optima) ** 2).sum(axis=2)
    return rng.poisson(peaks * np.exp(-0.5 * squares / widths**2)).astype(float)


def matrix(name: str) -> Floats:
    if name == "digits":
        return squareform(pdist(load_digits().data))
    return squareform(pdist(counts(int(name)), "braycurtis"))


def stress1(given: Floats, coordinates: Floats) -> float:
    """With primary ties, by one formula for all."""
    drawn = pdist(coordinates)
    drawn = drawn[np.lexsort((drawn, squareform(given)))]
    return float(np.linalg.norm(drawn - isotonic_regression(drawn).x) / np.linalg.norm(drawn))


def ours(given: Floats) -> tuple[float, Floats]:
    def solve() -> Floats:
        return qv.solve(qv.Problem(given, scaling="ordinal"), threads=1).coordinates

    return harness.best_time(solve, 3)


def scikit_learn(given: Floats, init: str = "random") -> tuple[float, Floats]:
    model = MDS(metric_mds=False, metric="precomputed", init=init, n_init=1, random_state=0)
    return harness.best_time(partial(model.fit_transform, given))


def meta_mds(given: Floats) -> tuple[float, Floats]:
    """R's own clock leaves out its start and the files."""
    with tempfile.TemporaryDirectory() as folder:
        script, data, found = (Path(folder, name) for name in ("run.R", "given", "found"))
        script.write_text(META_MDS)
        given.tofile(data)
        seconds = subprocess.check_output(["Rscript", script, data, found, str(len(given))])
        return float(seconds), np.fromfile(found).reshape(-1, 2)


PEERS: dict[str, Callable[[Floats], tuple[float, Floats]]] = {
    "scikit-learn": scikit_learn,
    "scikit-learn-classical": partial(scikit_learn, init="classical_mds"),
    "metaMDS": meta_mds,
}


def peers(names: list[str], chosen: list[str]) -> None:
    if "metaMDS" in chosen and not shutil.which("Rscript"):
        print("metaMDS is left out: it needs R and vegan (Debian's r-cran-vegan).\n")
        chosen = [peer for peer in chosen if peer != "metaMDS"]
    rows = []
    for name in names:
        given = matrix(name)
        seconds, found = ours(given)
        row = {"data": name, "qapviz": f"{stress1(given, found):.7f} in {seconds:.2f} s"}
        for peer in chosen:
            theirs, found = PEERS[peer](given)
            row[peer] = f"{stress1(given, found):.7f} in {theirs:.1f} s ({theirs / seconds:.0f}x)"
        rows.append(row)
    harness.print_table(rows)


def memory(sizes: list[int]) -> None:
    """Each size in an interpreter of its own, less the peak of one that maps 50 sites."""
    rows, peaks = [], []
    with tempfile.TemporaryDirectory() as folder:
        for sites in [50, *sizes]:
            np.save(f"{folder}/counts.npy", counts(sites))
            code = f"import numpy as np, qapviz as qv; counts = np.load('{folder}/counts.npy')\n"
            code += "qv.solve(qv.Problem.from_points(counts, 'bray', scaling='ordinal'), threads=1)"
            began = time.perf_counter()
            peaks.append(harness.peak_memory(code))
            each = (peaks[-1] - peaks[0]) / (sites * (sites - 1) / 2)
            row = {"sites": sites, "seconds": time.perf_counter() - began}
            rows.append(row | {"peak GB": peaks[-1] / 1e9, "bytes a pair": round(each)})
    harness.print_table(rows[1:])


def main() -> None:
    parser = harness.arguments(__doc__)
    parser.add_argument("part", choices=["peers", "memory"])
    parser.add_argument("--data", nargs="+", default=["500", "1000"], help="sites, or digits")
    parser.add_argument("--peers", nargs="*", default=list(PEERS), choices=list(PEERS))
    given = parser.parse_args()
    print(f"{harness.machine()}; one thread\n")
    with threadpool_limits(1):
        if given.part == "peers":
            peers(["40"] if given.quick else given.data, given.peers)
        else:
            memory([500] if given.quick else [1250, 2500, 5000])


if __name__ == "__main__":
    main()
