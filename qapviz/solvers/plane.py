"""Lower bounds on the stress of every continuous map. docs/trust.md derives them.

Both take square matrices of the dissimilarities D and the weights w, where a missing pair has
w = 0, and bound the sum of w (D - d)^2 over the pairs.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import csgraph
from scipy.spatial.distance import pdist, squareform

from qapviz._core import continuous as kernels
from qapviz.budget import Budget, Progress
from qapviz.common import limits
from qapviz.common.arrays import Floats, Ints, bands
from qapviz.problem.objectives import SquaredErrors
from qapviz.sites import Lattice, Subproblem
from qapviz.solvers.lattice import prove

MOST_OBJECTS = 1000  # for the convex bound, whose eigenvalues cannot be interrupted
MOST_ON_LATTICES = 60  # objects
ROUNDING = 1e-12  # the margin that a bound allows, as a share of terms that cancel
CLOSE_ENOUGH = 0.01  # a gap at which no finer lattice is tried

FIRST_RANK, STEPS, ROUNDS = 8, 400, 4  # of the convex bound's descents; ROUNDS at each rank

FIRST_PITCH = 2.0  # in root mean square errors of a pair; a coarser lattice loses the whole bound
REFINEMENT = 1.15  # from one pitch to the next
MOST_CELLS = 128  # along a side
PROOF_GAP = 0.002  # to which each lattice is proved
SPACING = 1 / 256  # of the table of rounded steps, in cells
NEARBY = np.linspace(-0.8, 0.8, 9)  # where good maps have a pair, in root mean square errors
FACTORS = 1.02, 1.0, 0.998, 0.995, 0.99, 0.98, 0.96, 0.94, 0.91, 0.88, 0.84, 0.8
SHIFTS = np.arange(-0.06, 0.3, 0.01)  # of a pair's target, in cells


def convex_bound(given: Floats, weights: Floats, budget: Budget, threads: int = 1) -> float:
    """A bound for maps in any number of dimensions, and so on any sites with Euclidean distances.

    With enough dimensions, stress has no local minima. The nearer a descent comes to that one
    minimum, the better the dual bound that its distances give, but any distances give a valid one.
    """
    count, weights = len(given), weights * (1 - np.eye(len(given)))
    if not 1 < count <= MOST_OBJECTS or not (weights * given).any():
        return 0.0
    length, heaviest = float(given.max()), float(weights.max())
    given, weights = given / length, weights / heaviest
    pairs, dual_bound = kernels.DoublePairs(given, weights), _dual(given, weights)
    rng = np.random.default_rng(0)
    most, places, bound = min(count - 1, limits.DIMENSIONS), np.empty((count, 0)), 0.0
    negligible = 1e-14 * (weights * given**2).sum()
    while places.shape[1] < most and not budget.stopped():
        added = min(max(FIRST_RANK, places.shape[1]), most - places.shape[1])
        places = np.c_[places, rng.normal(scale=0.02, size=(count, added))]
        for _ in range(ROUNDS):
            watch = budget.watch("convex bound")
            (places,), (stress,) = kernels.polish(pairs, places[None], STEPS, 0, 0, threads, watch)
            bound = max(bound, dual_bound(pdist(places)))
            if bound >= (1 - 1e-7) * stress - negligible or budget.stopped():
                return bound * heaviest * length**2
    return bound * heaviest * length**2


def _dual(given: Floats, weights: Floats) -> Callable[[Floats], float]:
    """The bound that a length t for each pair gives.

    Since 2 d <= t + d^2 / t for any t > 0, stress is at least

        sum w D (D - t)  +  sum w (1 - D / t) d^2.

    The last sum is never negative if the Laplacian of w D / t is dominated by that of w, which
    holds once all t are multiplied by the largest eigenvalue of the one against the other.
    """
    values, vectors = np.linalg.eigh(_laplacian(weights))
    values = np.maximum(values[1:], 1e-30)
    whitening = vectors[:, 1:] / np.sqrt(values)  # turns the Laplacian of w into the identity
    error = 8 * len(given) * np.finfo(float).eps * values[-1] / values[0]  # of an eigenvalue
    if not error < 0.01:  # the pairs that count do not hold the objects together
        return lambda _: 0.0
    wanted, pulls = _listed(given), _listed(weights * given)

    def bound(distances: Floats) -> float:
        lengths = np.maximum(distances, 1e-100)
        against = whitening.T @ _laplacian(squareform(pulls / lengths)) @ whitening
        factor = np.linalg.eigvalsh(against)[-1] * (1 + error)
        return math.fsum(pulls * (wanted - factor * lengths))

    return bound


def _listed(matrix: Floats) -> Floats:
    return np.asarray(squareform(matrix, checks=False))


def _laplacian(weights: Floats) -> Floats:
    return np.asarray(np.diag(weights.sum(axis=1)) - weights)


def plane_bound(
    given: Floats, weights: Floats, places: Floats, bound: float, budget: Budget, threads: int = 1
) -> float:
    """This bound, raised for maps in a plane by proofs on ever finer lattices while time lasts.

    `places` is a good map. Any map gives a valid bound, which is tightest for the best one.
    """
    weights = weights * (1 - np.eye(len(given)))
    stress = float((weights * (given - squareform(pdist(places))) ** 2).sum()) / 2
    if len(given) > MOST_ON_LATTICES or not stress:
        return bound
    shortest, longest = distance_limits(given, weights, stress)
    pitch = min(FIRST_PITCH * math.sqrt(2 * stress / weights.sum()), longest.max() / 3)

    def should_stop(*_: object) -> bool:
        budget.report(Progress("certifying", budget.elapsed, budget.time_limit, stress, bound))
        return budget.stopped() is not None

    while bound < (1 - CLOSE_ENOUGH) * stress and not should_stop():
        if not (reach := longest.max() / pitch) < MOST_CELLS:
            break
        lattice = Lattice(math.ceil(reach) + 1, math.ceil(reach) + 1)
        wanted, low, high = (_listed(matrix) / pitch for matrix in (given, shortest, longest))
        factors, targets, allowances = rounded_costs(wanted, low, high, pdist(places) / pitch)
        pairs = SquaredErrors(squareform(targets), squareform(factors) * weights)
        sub = Subproblem.free(lattice, pairs)
        start = lattice.nearest((places - places.min(axis=0)) / pitch + 0.5)
        found = prove(
            sub, start, should_stop, threads=threads, gap=PROOF_GAP, seconds=budget.remaining
        )
        allowance = math.fsum(_listed(weights) * allowances)
        bound = max(bound, float((found.bound * (1 - ROUNDING) - allowance) * pitch**2))
        pitch /= REFINEMENT
    return bound


def distance_limits(given: Floats, weights: Floats, stress: float) -> tuple[Floats, Floats]:
    """The least and the greatest distance of each pair on a best map, if some map has this stress.

    No pair's error exceeds the whole stress. And a best map is its own Guttman transform: each pair
    pushes its ends apart with a force of w D at most, against springs of stiffness w.
    """
    count, wider = len(given), 1 + 1e-6
    slack = wider * np.sqrt(stress / np.where(weights > 0, weights, np.nan))
    shortest = np.fmax(given - slack, 0)
    longest = np.where(weights > 0, given + slack, np.inf)
    springs = _laplacian(weights / weights.max()) + 1 / count
    if np.linalg.cond(springs) < 1e7:
        first, second = np.triu_indices(count, 1)
        inverse = np.linalg.inv(springs)
        moves = inverse[first] - inverse[second]
        forces = (weights / weights.max() * given)[first, second]
        pushed = wider * abs(moves[:, first] - moves[:, second]) @ forces
        longest = np.minimum(longest, squareform(pushed))
    paths = csgraph.csgraph_from_dense(longest, null_value=np.inf)
    return shortest, wider * csgraph.floyd_warshall(paths)


def rounded_costs(
    given: Floats, shortest: Floats, longest: Floats, now: Floats
) -> tuple[Floats, Floats, Floats]:
    """A factor a, a target T and an allowance c for each pair, with lengths in cells.

    Turn a map by a random angle, shift it at random, and round it to the lattice. A pair at the
    distance d is then at a random distance r. At every real d from `shortest` to `longest`,

        mean of a (T - r)^2  <=  (D - d)^2 + c.

    Some rounding is as cheap as the mean, so no map costs less than the lattice's optimum under
    these factors and targets, less the allowances. a and T are chosen to lose least near `now`.
    """
    lengths = np.arange(math.ceil(longest.max() / SPACING) + 3) * SPACING
    mean, mean_square = rounded_steps(lengths)
    # Between samples, the mean square is convex, and so lies below its chord. The mean is convex
    # once 0.3 d^2 is added, so it is below its chord by no more than the next second difference.
    mean = mean[:-2] - np.diff(mean + 0.3 * lengths**2, 2)
    lengths, mean_square = lengths[:-2], mean_square[:-2]
    factors, shifts = np.array(list(itertools.product(FACTORS, SHIFTS))).T[:, :, None]
    chosen, nearby = np.empty((len(given), 3)), NEARBY * np.std(given - now)

    def excess(wanted: float, factor: Floats, target: Floats, at: Ints) -> Floats:
        rounded = mean_square[at] + target * (target - 2 * mean[at])
        return np.asarray(factor * rounded - (wanted - lengths[at]) ** 2)

    for k, (wanted, low, high) in enumerate(zip(given, shortest, longest, strict=True)):
        span = np.arange(int(min(low, high) / SPACING), math.ceil(high / SPACING) + 1)
        here = np.clip(np.rint((now[k] + nearby) / SPACING).astype(int), span[0], span[-1])
        targets = np.maximum(wanted + shifts, 0)
        sampled = excess(wanted, factors, targets, np.r_[here, span[::32], span[-1]])
        best = (sampled.max(axis=1) - sampled[:, : len(here)].mean(axis=1)).argmin()
        factor, target = factors[best, 0], targets[best, 0]
        chosen[k] = factor, target, excess(wanted, factor, target, span).max()
    # The last square rises above its chord by a quarter of the squared spacing.
    margin = SPACING**2 / 4 + 1000 * ROUNDING * (given + longest + 1) ** 2
    return chosen[:, 0], chosen[:, 1], chosen[:, 2] + margin


def rounded_steps(lengths: Floats) -> tuple[Floats, Floats]:
    """The exact mean and mean square of r, for steps of these rising lengths.

    Over the shifts, the mean of any function of the rounded step is its bilinear interpolation
    between the lattice's points. That is integrated over the angle, one cell at a time.
    """
    means = np.empty((2, len(lengths)))
    for band in bands(len(lengths), 1, 256):
        d = lengths[band, None]
        lines = np.minimum(np.arange(math.ceil(d[-1, 0]) + 1) / np.maximum(d, 1e-100), 1)
        angles = np.sort(np.c_[np.arccos(lines), np.arcsin(lines)], axis=1)
        middles = (angles[:, 1:] + angles[:, :-1]) / 2
        x, y = np.floor(d * np.cos(middles)), np.floor(d * np.sin(middles))
        # Over each arc, the integrals of 1, u, v and u v, where (u, v) is the place in the cell.
        arc, sines = np.diff(angles), d * np.sin(angles)
        u, v = np.diff(sines) - x * arc, -np.diff(d * np.cos(angles)) - y * arc
        uv = np.diff(sines**2) / 2 - x * v - y * u - x * y * arc
        shares = np.array([arc - u - v + uv, u - uv, v - uv, uv]) / (math.pi / 2)
        squares = np.array([(x + i) ** 2 + (y + j) ** 2 for j in (0, 1) for i in (0, 1)])
        means[:, band] = [(shares * r).sum(axis=(0, 2)) for r in (np.sqrt(squares), squares)]
    return means[0], means[1]
