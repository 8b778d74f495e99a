"""`auto` against scikit-learn's MDS and s_gd2 (peers, small), and on very many points (large)."""

import csv
import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import harness
import numpy as np
from matplotlib.ticker import LogLocator
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn.datasets import load_digits, load_sample_image, make_blobs
from sklearn.feature_extraction.image import extract_patches_2d
from threadpoolctl import threadpool_limits

import qapviz as qv
from qapviz.common.arrays import Floats
from qapviz.plot.figures import PALETTE, new_figure, save_figure

DATA = ("digits", "patches", "m1000-r3", "m1000-r5", "m2500-r4", "m5000-r3")


def matrix(name: str) -> Floats:
    if name == "digits":
        return squareform(pdist(load_digits().data))
    if name == "patches":
        image = load_sample_image("china.jpg") / 255
        patches = extract_patches_2d(image, (8, 8), max_patches=1500, random_state=0)
        return squareform(pdist(patches.reshape(len(patches), -1)))
    return np.array(qv.instances.load(name).dissimilarities)


def scikit_learn(given: Floats, iterations: int = 300) -> Floats:
    from sklearn.manifold import MDS

    model = MDS(metric="precomputed", init="classical_mds", n_init=1, max_iter=iterations)
    return model.fit_transform(given)


def sgd(given: Floats, epochs: int = 30) -> Floats:
    import s_gd2

    condensed = squareform(given)
    schedule = s_gd2.default_schedule(np.ones(len(condensed)), t_max=epochs)
    return s_gd2.mds_direct(len(given), condensed, etas=schedule, random_seed=0)


def ours(given: Floats, threads: int, time_limit: float | None = None) -> Floats:
    return qv.solve(given, threads=threads, time_limit=time_limit).coordinates


def measured(
    given: Floats, method: Callable[[Floats], Floats], repeats: int = 1
) -> tuple[float, float]:
    """Seconds from the matrix to the map, and the stress by one formula for all."""
    seconds, coordinates = harness.best_time(partial(method, given), repeats)
    condensed = squareform(given)
    return seconds, float(((pdist(coordinates) - condensed) ** 2).sum() / (condensed @ condensed))


def peers(names: list[str], threads: int) -> None:
    rows = []
    for name in names:
        given = matrix(name)
        seconds, stress = measured(given, partial(ours, threads=threads), 3)
        row: dict[str, object] = {"data": name, "auto": f"{stress:.6f} in {seconds:.2f} s"}
        for peer, method in {"scikit-learn": scikit_learn, "s_gd2": sgd}.items():
            their_seconds, their_stress = measured(given, method, 2 if len(given) <= 1000 else 1)
            row[peer] = f"{their_stress:.6f} in {their_seconds:.2f} s"
            row[f"times as fast as {peer}"] = f"{their_seconds / seconds:.1f}"
        rows.append(row)
    harness.print_table(rows)


def small(seeds: int, threads: int) -> None:
    """The bundled matrices. Times are means over the seeds, and the excess is the worst seed's."""
    with (harness.ROOT / "instances/reference.csv").open() as file:
        known = [row for row in csv.DictReader(file) if row["tool"] == "best_known"]
    best = {(row["dataset"], row["criterion"]): float(row["value"]) for row in known}
    rows, totals = [], np.zeros(3)
    for name in dict.fromkeys(row["dataset"] for row in known):
        given = matrix(name)
        seconds, excess = [harness.best_time(partial(scikit_learn, given), 3)[0]], 0.0
        for criterion in ("raw", "sammon"):
            solve = partial(qv.solve, qv.Problem(given, criterion=criterion), threads=threads)
            runs = [harness.best_time(partial(solve, seed=seed), 2) for seed in range(seeds)]
            seconds.append(float(np.mean([taken for taken, _ in runs])))
            excess = max(excess, *(found.stress / best[name, criterion] - 1 for _, found in runs))
        totals += seconds
        times = dict(zip(("scikit-learn", "raw", "sammon"), seconds, strict=True))
        spelt = {f"{who}, ms": f"{1000 * taken:.0f}" for who, taken in times.items()}
        rows.append({"data": name, **spelt, "above the best known": f"{excess:.3%}"})
    harness.print_table(rows)
    raw, sammon = totals[1:] / totals[0]
    print(f"In all, auto takes {raw:.2f} (raw) and {sammon:.2f} (sammon) of scikit-learn's time.")


def plot_curves(name: str, threads: int, path: Path) -> None:
    """Each point is a whole run with less effort than the default; the last is the default."""
    given = matrix(name)
    whole, _ = measured(given, partial(ours, threads=threads))
    limits = (0.4 * whole, 0.6 * whole, None)
    efforts = {
        "qapviz auto": [partial(ours, threads=threads, time_limit=t) for t in limits],
        "scikit-learn, classical start": [
            partial(scikit_learn, iterations=n) for n in (10, 30, 300)
        ],
        "s_gd2": [partial(sgd, epochs=n) for n in (5, 10, 30)],
    }
    figure = new_figure()
    axes = figure.add_subplot(xscale="log", xlabel="seconds", ylabel="stress", title=name)
    for (label, runs), colour in zip(efforts.items(), PALETTE, strict=False):
        axes.plot(
            *np.transpose([measured(given, run) for run in runs]), "o-", color=colour, label=label
        )
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.legend(frameon=False)
    save_figure(figure, path)


def exact_stress(points: Floats, coordinates: Floats) -> float:
    errors = total = 0.0
    for band in np.array_split(np.arange(len(points)), math.ceil(len(points) / 200)):
        given = cdist(points[band], points)
        errors += ((given - cdist(coordinates[band], coordinates)) ** 2).sum()
        total += (given**2).sum()
    return errors / total


def large(few: int, threads: int) -> None:
    """Twenty overlapping clusters in 50 dimensions."""
    blobs = "make_blobs({}, 50, centers=20, cluster_std=3, random_state=0)[0]"
    rows, results = [], {}
    for m in (few, 10 * few):
        points = make_blobs(m, 50, centers=20, cluster_std=3, random_state=0)[0]
        began = time.perf_counter()
        results[m] = points, qv.solve(qv.Problem.from_points(points), threads=threads)
        rows.append({"points": m, "seconds": time.perf_counter() - began})
    points, sampled = results[few]
    full = qv.solve(cdist(points, points), threads=threads)
    rows[0]["stress / full matrix's"] = (
        f"{exact_stress(points, sampled.coordinates) / full.stress:.4f}"
    )
    code = "import qapviz as qv; from sklearn.datasets import make_blobs\n"
    code += f"qv.solve(qv.Problem.from_points({blobs.format(10 * few)}), threads={threads})"
    rows[1]["peak GB"] = harness.peak_memory(code) / 1e9
    harness.print_table(rows)


def main() -> None:
    parser = harness.arguments(__doc__)
    parser.add_argument("part", choices=["peers", "small", "plot", "large"])
    parser.add_argument(
        "--data", nargs="+", default=DATA, help="digits, patches, or such as m1000-r3"
    )
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--plot", type=Path, default="stress-against-time.png")
    given = parser.parse_args()
    names = ["m300-r3"] if given.quick else given.data
    print(f"{harness.machine()}; threads: {given.threads}\n")
    with threadpool_limits(given.threads):
        if given.part == "peers":
            peers(names, given.threads)
        elif given.part == "small":
            small(1 if given.quick else 5, given.threads)
        elif given.part == "plot":
            plot_curves(names[0], given.threads, given.plot)
        else:
            large(600 if given.quick else 10_000, given.threads)


if __name__ == "__main__":
    main()
