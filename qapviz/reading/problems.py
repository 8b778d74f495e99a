"""The last stage of reading: a file's Content -> a Problem, and the line that says what it is."""

import math
import re
import warnings
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist, squareform

from qapviz.common.arrays import Floats, Ints, bands
from qapviz.errors import InputError, counted, some, unknown
from qapviz.problem.conversion import Labels, spelt_alike
from qapviz.problem.graphs import EdgeList, as_lengths, check_weights_are_equal
from qapviz.problem.points import NamedTable, PointSource, uneven_scales
from qapviz.problem.problem import Problem
from qapviz.problem.validation import ROUNDING, AsymmetryError, NegativeError
from qapviz.reading import headings, matrices, sources
from qapviz.reading.layout import Content, Matrix, PairList, Points
from qapviz.reading.options import Options
from qapviz.sites.sites import classical_map

CLOSE_UNDER = 0.7  # of 1 or 100; identities of genomes reach down to about 0.75
SMALL = 0.25  # of the median, for a value between an object and itself
MANY_ZEROS = 1 / 8  # of the pairs; few distances are zero, but most departments send nothing

_ALIKE = re.compile(
    r"(?i)(?<![a-z])(?:similarit|identit|correlat|relatedness|kinship|co-?occur|a[na]i\b)[a-z]*"
)
_FLOWING = re.compile(r"(?i)\b(?:flows?|trips|loads|pallets|from\W*to)\b")
_APART = re.compile(r"(?i)dissimilar|distan|diverg|\bdist\b|1\s*-|\b(?:km|miles|minutes)\b|time")


def as_problem(content: Content, options: Options) -> Problem:
    # A list may lack any pair, so nothing else shows a name that is typed in two ways.
    names = [x for x in content.labels if len(x) > 2] if isinstance(content, PairList) else []
    alike = spelt_alike(names, lambda name: name.casefold().replace(" ", "").rstrip("."))
    if odd := min(map(min, alike), default=""):
        options.doubt(f"{odd!r} is typed in two ways. Spell it alike, or give --no-strict for two.")
    match content:
        case Points():
            return _of_points(content, options)
        case dict():
            return _of_subjects(content, options)
        case Matrix() | PairList() if options.kind == "flows":
            chart = _added_up(content, options) if isinstance(content, PairList) else content
            return _of_flows(chart, options)
        case PairList(are_edges=True):
            return _of_edge_list(content, options)
        case PairList():
            return _of_matrix(as_matrix(content, options), options)
        case Matrix():
            return _of_matrix(content, options)
    return content


def _of_points(points: Points, options: Options) -> Problem:
    values, notes, standardize = points.values, [], options.standardize
    if options.blanks and (blank := np.isnan(values)).any():
        values = np.where(blank, 0, values)
        notes.append(f"{counted(int(blank.sum()), 'blank')} as zero")
    if standardize is None and not (options.metric or options.transform):
        if remark := uneven_scales(values, tuple(points.names)):
            options.doubt(remark)
        standardize = False
    problem = Problem.from_points(
        NamedTable(values, tuple(points.names)),
        options.metric or "euclidean",
        labels=options.named(points.labels, len(values)),
        standardize=standardize,
        transform=options.transform,
        groups=points.groups or None,
    )
    assert isinstance(problem.source, PointSource)
    used, word = problem.source.columns, "row" if options.transpose else "column"
    return noting(problem, f"{word}{'s' if len(used) > 1 else ''} {some(used, 20)}", *notes)


def noting(problem: Problem, *notes: str) -> Problem:
    return problem.replace(description=", ".join([problem.description, *notes]))


def _of_subjects(parts: dict[str, Matrix], options: Options) -> Problem:
    import pandas as pd

    frames = {}
    if options.kind == "similarities" and options.top is None:  # all subjects rate on one scale
        highest = max(parts.values(), key=lambda part: np.fmax.reduce(part.values, None))
        options = replace(options, top=_top(highest.values))
    for name, matrix in parts.items():
        with sources.blaming(f"Subject {name}"):
            values, words = _as_distances(matrix, labels := matrix.named(options), options)
        frames[name] = pd.DataFrame(values, labels, labels)
    problem = Problem.from_subjects(frames, symmetrize=options.symmetrize)
    return noting(problem, *(word for word in words if "similarities" in word))


def as_matrix(pairs: PairList, options: Options) -> Matrix:
    """A pair that is listed one way holds both ways."""
    if pairs.values is None:
        raise InputError("The pairs have no values. Add them, or read edges with --kind graph.")
    known = ~np.isnan(pairs.values) if np.isnan(pairs.values).any() else slice(None)
    ends, values = pairs.ends[known], pairs.values[known]
    if options.repeats:
        values = _means(np.sort(ends, axis=1), values)
    matrix, (rows, columns) = np.full((len(pairs.labels),) * 2, np.nan), ends.T
    matrix[columns, rows] = values
    matrix[rows, columns] = values
    # Where a pair was given two values, one of them has been overwritten.
    if any((matrix[rows[b], columns[b]] != values[b]).any() for b in bands(len(values), 1)):
        _check_one_value(pairs, pairs.ends)
    if options.kind == "auto" and options.blanks is None:
        _check_complete(pairs)
    return Matrix(matrix, pairs.labels, pairs.title, form="pair list")


def _check_complete(pairs: PairList) -> None:
    """What is not listed could be unknown, or to be found along paths: the user must say."""
    seen = np.zeros((count := len(pairs.labels), count), bool)
    seen[pairs.ends.min(axis=1), pairs.ends.max(axis=1)] = True
    if (listed := np.count_nonzero(seen) - np.trace(seen)) < math.comb(count, 2):
        raise InputError(
            f"The list has {listed:,} of the {math.comb(count, 2):,} pairs of {count:,} objects "
            f"({some(sorted(pairs.labels, key=str.lower), 12)}). Give --kind distances if the rest "
            "are missing, --kind graph for edges, --kind flows for flows, or else --kind points."
        )


def _of_edge_list(pairs: PairList, options: Options) -> Problem:
    ends, name = np.sort(pairs.ends, axis=1).astype(np.int64), pairs.value_name
    values = np.ones(len(ends)) if pairs.values is None else pairs.values
    for row in np.flatnonzero(~(np.isfinite(values) & (values >= 0))):
        raise InputError(
            f"Line {pairs.lines[row]}, column {name}: the value of the edge is missing, negative "
            "or infinite. Correct it, or count steps with --edge-length none."
        )
    is_unsaid = options.strict and options.edge_length is None and options.edge_strength is None
    if is_unsaid and (name.lower() == "weight" or headings.is_amount_header(name)):
        check_weights_are_equal(values, name)
    if pairs.values is not None:
        if options.repeats is None:
            _check_one_value(pairs, pairs.ends if options.symmetrize else ends)
        values = _means(ends, values)
    labels = options.named(pairs.labels, len(pairs.labels), in_order=False) or ()
    lengths = as_lengths(values, name, is_strength=options.edge_strength is not None)
    return Problem.from_graph(EdgeList(tuple(labels), ends, *lengths))


def _means(ends: Ints, values: Floats) -> Floats:
    """For each row, the mean of all the rows with its ends."""
    _, pair = np.unique(ends @ np.array([1 << 32, 1]), return_inverse=True)
    return np.asarray(np.bincount(pair, values) / np.bincount(pair))[pair]


def _check_one_value(pairs: PairList, ends: Ints) -> None:
    values = np.asarray(pairs.values)
    known = np.flatnonzero(~np.isnan(values))
    order = known[np.lexsort(ends[known].T)]
    are_same = (ends[order[1:]] == ends[order[:-1]]).all(axis=1)
    differ = ~np.isclose(values[order[1:]], values[order[:-1]], ROUNDING, 0)
    for one, other in (order[at : at + 2] for at in np.flatnonzero(are_same & differ)):
        cure = "them with --repeats mean. If a column names their subjects, give it as --subjects"
        if pairs.ends[one, 0] != pairs.ends[other, 0]:
            cure = "both directions with --symmetrize"
        raise InputError(
            f"Lines {pairs.lines[one]} and {pairs.lines[other]}, column {pairs.value_name}: "
            f"{' to '.join(pairs.labels[end] for end in pairs.ends[one])} is given as both "
            f"{values[one]:.10g} and {values[other]:.10g}. Keep one, or average {cure}."
        )


def _of_flows(matrix: Matrix, options: Options) -> Problem:
    """Each flow counts as it is given: a blank is zero, and a triangle is not mirrored."""
    for odd in filter(headings.is_margin, matrix.labels or ()):
        options.doubt(f"{odd!r} may be no object. Remove it or, if it is one, give --no-strict.")
    flows = np.where(np.isnan(matrix.values), 0, matrix.values)
    if half := "upper" if matrix.form == "condensed vector" else options.triangle:
        flows = np.tril(flows) if half == "lower" else np.triu(flows)
    return Problem.from_flows(flows, labels=matrix.named(options), groups=matrix.groups or None)


def _added_up(pairs: PairList, options: Options) -> Matrix:
    if pairs.values is not None and np.isnan(pairs.values[0]) and pairs.lines[0] == 1:
        raise InputError("Line 1 has no flow. Give it one or, if it counts the objects, remove it.")
    values = np.ones(len(pairs.ends)) if pairs.values is None else pairs.values
    sums, uses = np.zeros((2, len(pairs.labels), len(pairs.labels)))
    np.add.at(sums, tuple(pairs.ends.T), np.where(np.isnan(values), 0, values))
    np.add.at(uses, tuple(pairs.ends.T), ~np.isnan(values))
    return Matrix(sums / uses if options.repeats else sums, pairs.labels, form="pair list")


def _of_matrix(matrix: Matrix, options: Options) -> Problem:
    labels, groups = matrix.named(options), matrix.groups or None
    if options.kind == "graph":
        name, linked = options.edge_strength or options.edge_length, np.abs(matrix.values) > 0
        if not options.counts_steps and name not in (None, "weight"):
            raise unknown("edge attribute", name, ["weight", "none"])
        values = np.ones(linked.sum()) if options.counts_steps else matrix.values[linked]
        lengths = as_lengths(values, "weight", is_strength=options.edge_strength is not None)
        return Problem.from_graph(EdgeList(labels, np.argwhere(linked), *lengths), groups=groups)
    values, words = _as_distances(matrix, labels, options)
    try:
        problem = Problem(values, labels, symmetrize=options.symmetrize, groups=groups)
    except InputError as error:
        message = f"With {words[0]}: {error}" if options.kind == "similarities" else str(error)
        raise InputError(message + _more_cures(error, matrix, options)) from None
    is_unstated = options.kind == "auto" and not _APART.search(matrix.title)
    if is_unstated and _fit_better_reversed(problem.dissimilarities):
        _doubt_distances("The values make a far better map when larger means more alike", options)
    words += [counted(problem.missing_pairs, "missing pair")] if problem.missing_pairs else []
    words += ["symmetrised"] if options.symmetrize else []
    return problem.replace(description=", ".join([counted(len(problem), "object"), *words]))


def _more_cures(error: InputError, matrix: Matrix, options: Options) -> str:
    flows = " If the values are flows, give --kind flows instead." if options.kind == "auto" else ""
    if isinstance(error, AsymmetryError):
        halves = " If the two halves hold different things, give --triangle lower or upper."
        return flows + ("" if matrix.form else halves)
    if isinstance(error, NegativeError) and options.kind == "similarities":
        return " Give a --top that no similarity exceeds."
    cures = " For estimates, give --negatives zero; for correlations, --kind similarities."
    return cures + flows if isinstance(error, NegativeError) else flows


def _as_distances(matrix: Matrix, labels: Labels, options: Options) -> tuple[Floats, list[str]]:
    """The distances, and what was done, in words."""
    values, count = matrix.values, len(matrix.values)
    half = options.triangle or (None if matrix.form else matrices.filled_triangle(values))
    words = ["distances", matrix.form or (f"{half} triangle" if half else "square matrix")]
    words += ["repeats averaged"] if options.repeats else []
    needs_both = options.triangle or options.blanks or options.negatives
    if half and (needs_both or options.kind == "similarities"):
        is_lower = np.tri(count, dtype=bool)
        values = np.where(is_lower if half == "lower" else is_lower.T, values, values.T)
    if options.triangle and not _diagonal_is_top(values):
        np.fill_diagonal(values, np.nan)  # between two different halves, it holds a third thing
    if options.blanks:
        blank = np.isnan(values) & np.isnan(values.T) & ~np.eye(count, dtype=bool)
        values = np.where(blank, 0, values)
        words.append(f"{counted(int(blank.sum()) // 2, 'blank pair')} as zero")
    if options.kind == "similarities":
        top = _top(values) if options.top is None else options.top
        np.fill_diagonal(values := top - values, 0)
        words[0] = f"similarities s as distances {top:.10g} - s"
    elif matrix.form == "pair list":
        _clear_small_diagonal(values, labels)
    if options.negatives and (below := int(np.triu((values < 0) | (values.T < 0)).sum())):
        values = np.maximum(values, 0)
        words.append(f"{counted(below, 'negative pair')} as zero")
    if options.kind == "auto":
        _check_distances(values, matrix.title, options)
    return values, words


def _diagonal_is_top(values: Floats) -> bool:
    given = np.diagonal(values)[~np.isnan(np.diagonal(values))]
    return bool(given.size and np.allclose(given, np.nanmax(values), rtol=ROUNDING, atol=0))


def _top(similarities: Floats) -> float:
    """A constant diagonal that is the largest value; or else 1, or any value above it."""
    largest = float(similarities.max(where=np.isfinite(similarities), initial=-np.inf))
    if largest > 1 + ROUNDING and not (np.diagonal(similarities) == largest).any():
        warnings.warn(
            f"The top of the scale is taken to be the largest similarity, {largest:.10g}, so that "
            "pair is drawn at one place. Give the scale's own top with --top, such as --top 100.",
            stacklevel=2,
        )
    return largest if _diagonal_is_top(similarities) else max(largest, 1.0)


def _clear_small_diagonal(values: Floats, labels: Labels) -> None:
    """Routing tools count the walk to the street and back as a place's time to itself."""
    diagonal, rows = np.diagonal(values), values[:: max(1, len(values) // 50)]
    own = np.flatnonzero(diagonal > 0)
    if not (own.size and (rows > 0).any()):
        return
    share = diagonal[own].max() / np.median(rows[rows > 0])
    are_least = all(np.count_nonzero(values[i] <= diagonal[i]) == 1 for i in own)
    if ROUNDING < share <= (2 * SMALL if are_least else SMALL):
        named = some(f"{labels[i]} ({diagonal[i]:g})" for i in own)
        warnings.warn(f"A small value to itself is taken as 0, for {named}.", stacklevel=2)
        np.fill_diagonal(values, 0)


def _check_distances(values: Floats, title: str, options: Options) -> None:
    """Stop at what speaks for flows or similarities. A diagonal that tells is checked later."""
    diagonal, pairs = np.diagonal(values), math.comb(len(values), 2)
    given = np.abs(corner := values[:200, :200]) > 0
    lone = given & np.isnan(corner.T)  # a triangle has all of these on one side
    is_one_way = np.triu(lone).any() and np.tril(lone).any() and 2 * lone.sum() > given.sum()
    if options.on_sites or is_one_way or (_FLOWING.search(title) and not _APART.search(title)):
        empty = pairs - np.count_nonzero(np.triu(np.abs(np.fmax(values, values.T)) > 0, 1))
        if empty > max(1, MANY_ZEROS * pairs):
            options.doubt(
                f"Of the {pairs:,} pairs, {empty:,} are zero or blank. If the values are flows, "
                "give --kind flows; if larger means farther apart, --kind distances."
            )
    if len(values) < 3 or (np.abs(diagonal) > 0).any() or _APART.search(title):
        return
    if word := _ALIKE.search(title):
        _doubt_distances(f"The file says {word[0]!r}", options)
    for top in (1, 100) if np.isnan(diagonal).all() and not word else ():
        if CLOSE_UNDER * top <= np.fmin.reduce(values, None) < np.fmax.reduce(values, None) <= top:
            _doubt_distances(f"There is no diagonal, and all values lie close under {top}", options)


def _doubt_distances(sign: str, options: Options) -> None:
    options.doubt(
        f"{sign}, so these may be similarities. If they are, give --kind similarities, with the "
        "scale's --top unless that is 1; if larger means farther apart, --kind distances."
    )


def _fit_better_reversed(distances: Floats) -> bool:
    """Whether a plane fits the values' reversed order well, and their own order badly."""
    taken = np.linspace(0, len(distances) - 1, min(len(distances), 60)).astype(int)
    values = squareform(distances[np.ix_(taken, taken)], checks=False)
    _, places, uses = np.unique(values, return_inverse=True, return_counts=True)
    if len(taken) < 10 or np.isnan(values).any() or len(uses) < 4:
        return False
    ranks = (np.cumsum(uses) - (uses - 1) / 2)[places]
    as_given, reversed_ = _misfit(ranks), _misfit(len(ranks) + 1 - ranks)
    return reversed_ < 0.4 and as_given > 2 * reversed_


def _misfit(ranks: Floats) -> float:
    """The share of the ranks' variance that their classical map in the plane leaves unexplained."""
    return float(1 - np.corrcoef(pdist(classical_map(squareform(ranks))), ranks)[0, 1] ** 2)
