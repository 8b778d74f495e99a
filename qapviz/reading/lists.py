"""Tables with a row for each pair, point or amount: which columns are labels, and which values."""

import math
import re
import shlex
import warnings
from collections.abc import Iterable, Iterator
from itertools import combinations, permutations

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from qapviz.common import limits
from qapviz.common.arrays import Floats, Ints
from qapviz.errors import InputError, some
from qapviz.problem import metrics
from qapviz.problem.conversion import as_labels
from qapviz.reading import headings
from qapviz.reading.cells import DURATION, Kind, check_cell_count, is_code
from qapviz.reading.headings import is_feature_header, is_identifier_header, is_taxon_header
from qapviz.reading.layout import Layout, PairList, Points, Table
from qapviz.reading.options import OR_POINTS, Options

_MOST_LEVELS = 7  # of the answers to a question, which two columns share without being pairs
_MOST_REPEATS = 20_000_000  # rows, beyond two for each ordered pair

Ends = tuple[int, int]
MOST_VALUES_KEPT = 2_000_000  # beyond this, measurements are not also kept to colour by


class Links:
    """How the rows of two columns pair the labels in them."""

    def __init__(self, table: Table, ends: Ends) -> None:
        numbers = _numbered(table, ends, labels := dict[str, int]())
        self.ends, self.rows, self.labels = ends, len(table), len(labels)
        ones, shape = np.ones(len(table), np.float32), (len(labels), len(labels))
        matrix = sparse.coo_array((ones, numbers.T), shape).tocsr()
        self.are_shared = _overlap(table, ends)
        self.loops = np.count_nonzero(numbers[:, 0] == numbers[:, 1])
        self.distinct, self.pairs = matrix.nnz, sparse.triu(matrix + matrix.T, 1).nnz
        self.is_complete = self.pairs == math.comb(self.labels, 2) > 1
        self.is_connected = csgraph.connected_components(matrix)[0] == 1
        # Two factors with the same levels repeat their combinations, equal levels among them.
        self.is_list = self.distinct >= 0.9 * self.rows or (self.labels > 2 and not self.loops)
        # Among equals, PLINK's individuals come before its families, and names before numbers.
        self.merit = (
            *("" not in labels, self.are_shared, self.is_list, self.is_complete, self.distinct),
            *(-self.labels, "iid" in table.name(ends[0]).lower(), table.textual[ends[0]]),
        )


def _overlap(table: Table, ends: Ends) -> bool:
    these, those = map(table.grid.words, ends)
    return 2 * len(these & those) >= min(len(these), len(those)) > 0


def _numbered(table: Table, ends: Ends, known: dict[str, int]) -> Ints:
    """Each row's two objects, which are added to the `known` in order of appearance."""
    sides = [table.grid.coded(column) for column in ends]
    if ends[0] == ends[1]:  # bigrams
        codes, words = sides[0]
        complaint = "{} is not two letters. Correct it, with a sign such as _ for a space."
        table.check(ends[:1], np.array([len(word) != 2 for word in words])[codes], complaint)
        sides = [(codes, [word[side] for word in words]) for side in (0, 1)]
    uses: list[tuple[int, str]] = []
    for side, (codes, words) in enumerate(sides):
        first = np.empty(len(words), np.int64)
        first[codes[::-1]] = np.arange(len(codes))[::-1]
        uses += zip((2 * first + side).tolist(), words, strict=True)
    for _, word in sorted(uses):
        known.setdefault(word, len(known))
    return np.column_stack([np.array([known[x] for x in xs], np.int32)[at] for at, xs in sides])


def without_row_numbers(table: Table) -> list[int]:
    first, *rest = [c for c in table.columns if c not in table.aside] or table.columns
    names = table.name(first), table.name(rest[0]) if rest else ""
    if len(rest) < 2 or headings.are_endpoint_headers(*names) or headings.are_twins(*names):
        return [first, *rest]
    is_headed = table.names is not None and (not names[0] or headings.is_index_header(names[0]))
    counts = (len(rest) > 2 or is_headed or table.textual[rest].all()) and table.counts_rows(first)
    return rest if counts or (is_headed and table.textual[rest[:2]].all()) else [first, *rest]


def find_ends(table: Table, options: Options, is_matrix: bool) -> tuple[Ends | None, bool]:
    """The two columns that label pairs, if any may, and whether that is sure."""
    value = table.find(options.columns[0]) if len(options.columns) == 1 else None
    columns = [c for c in without_row_numbers(table) if c != value]
    worded, unsure = [column for column in columns if table.textual[column]], None
    for rule in (_by_heading, _by_words, _by_numbers) if len(columns) <= 100 else ():
        if rule is _by_words and len(worded) == 2 and len(without_row_numbers(table)) <= 3:
            return (worded[0], worded[1]), True
        found = [] if is_matrix and rule is _by_numbers else list(rule(table, columns, options))
        unsure = unsure or next((links.ends for links, _ in found), None)
        if sure := [links for links, is_sure in found if is_sure]:
            best = max(sure, key=lambda links: links.merit)
            rivals = [x for x in sure if x.merit == best.merit and len({*x.ends, *best.ends}) == 3]
            is_torn = rule is _by_numbers and rivals and best.ends != tuple(columns[:2])
            return best.ends, not is_torn
    return unsure, False


def _by_heading(table: Table, columns: list[int], options: Options) -> Iterator[tuple[Links, bool]]:
    """Columns that are headed from and to, or the like. Intervals and places are headed so too."""
    for ends in permutations(columns[:30] if table.names else (), 2):
        one, other = map(table.name, ends)
        if headings.are_endpoint_headers(one, other, loosely=True):
            links, is_plain = Links(table, ends), headings.are_endpoint_headers(one, other)
            if is_plain and table.numeric[[*ends]].all() and table.kinds(ends).max() > Kind.WHOLE:
                is_net = options.kind != "auto" or (links.are_shared and links.rows >= links.labels)
                if (is_sure := links.is_complete or (is_net and one.isalpha())) or links.are_shared:
                    yield links, is_sure
            elif is_plain or links.are_shared:
                yield links, True


def _by_words(table: Table, columns: list[int], options: Options) -> Iterator[tuple[Links, bool]]:
    """Columns of text that draw on one set of labels. Some of those may look like numbers."""
    every, worded = without_row_numbers(table), [c for c in columns if table.textual[c]]
    chosen = table.find_all(options.columns)
    is_expected = len(every) - len(worded) <= 1 or options.kind != "auto" or options.repeats
    has_points = options.asks_for_points or (len(chosen) > 1 and table.numeric[chosen].all())
    columns = [c for c in columns if 2 * np.count_nonzero(table.kinds([c])) > len(table)]
    with_text = [column for column in columns if table.has([column], Kind.TEXT)][:12]
    for ends in combinations(sorted({*columns[:3], *with_text}), 2):
        if not ({*ends} & {*worded} or {*ends} <= {*with_text}):
            continue
        all_differ = any(len(table.grid.words(column)) == len(table) > 3 for column in ends)
        if _overlap(table, ends):
            links = Links(table, ends)
            is_named = headings.are_twins(*map(table.name, ends)) and links.labels > _MOST_LEVELS
            # If all differ, each row may be an object that names another, such as its parent.
            is_plain = links.is_list and not has_points and (chosen or not all_differ)
            is_stray = any(table.numeric[c] and table.has([c], Kind.POINT) for c in ends)
            if is_expected or (not is_stray and (links.is_list or links.labels > 3)):
                yield links, bool(is_expected or is_named or is_plain)
        elif table.names is None and [*ends] == worded[:2] and ends[1] < 3 and not all_differ:
            links = Links(table, ends)  # as of queries against references
            yield from [(links, False)] if links.distinct == links.rows else []


def _by_numbers(table: Table, columns: list[int], options: Options) -> Iterator[tuple[Links, bool]]:
    """Two columns of numbers could as well be measurements, so more must speak for pairs."""
    every, few = without_row_numbers(table), math.isqrt(2 * len(table)) + 2
    rows = np.random.default_rng(0).permutation(len(table))[:3000]  # enough to rule most out
    sample = {c: table.grid.values[rows, c] for c in columns[:12] if table.numeric[c]}
    labels = [c for c, x in sample.items() if x.min() >= 0 and x.max() < np.inf]
    labels = [c for c in labels if not (sample[c] % 1).any() or len({*sample[c]}) <= few]
    has_value_header = any(headings.is_value_header(table.name(c)) for c in every[2:])
    for ends in combinations(() if options.asks_for_points else labels, 2):
        (one, other), names = map(sample.__getitem__, ends), list(map(table.name, ends))
        is_first = list(ends) == every[:2] and (table.kinds(ends) == Kind.WHOLE).all()
        is_narrow = is_first and len(every) <= 3 and not table.textual[every].any()
        are_levels = len(np.unique(one + 1j * other)) < len(rows) and (one == other).any()
        are_levels &= not any(np.array_equal(x == 0, one == other) for x in sample.values())
        if ends[1] - ends[0] > 3 or not (is_narrow or (not are_levels and _overlap(table, ends))):
            continue
        links, has_value = Links(table, ends), len(every) > 2
        is_valued = has_value_header and ends[1] in columns[:3]
        is_bare = is_first and table.names is None and len(columns) < 10
        is_named = headings.are_twins(*names) and not re.match("(?i)[xv]|pc|dim|[0a]$", names[0])
        is_list = (is_valued and is_named) or (links.is_complete and (is_valued or is_bare))
        is_sure = options.kind != "auto" or (is_narrow and is_list) or _lists_all(table, links)
        is_dense = np.ptp(table.rough(ends)) < links.labels and links.is_list and len(table) > 3
        is_sparse = has_value and links.are_shared and not links.loops and links.labels > 2
        is_net = links.is_connected and (is_sparse or (is_narrow and is_dense))
        is_grid = has_value and links.is_complete and links.distinct == links.rows
        is_doubtful = is_grid or (is_net and (is_bare or is_valued or (is_narrow and is_named)))
        if (is_sure and has_value) or (is_doubtful and sorted(map(str.lower, names)) != ["x", "y"]):
            yield links, is_sure and has_value


def _lists_all(table: Table, links: Links) -> bool:
    """Heights over a square grid list every pair too, but are not level along its diagonal."""
    if not links.is_complete or links.labels < 4:
        return False
    if links.distinct < links.labels**2:
        return not links.loops or links.distinct == links.pairs + links.labels
    values = table.rough([c for c in table.columns if c not in links.ends and table.numeric[c]])
    on = values[np.equal(*table.rough(links.ends).T)]
    is_level = ~(np.abs(on - on[:1]) > 0).any(axis=0)
    return bool((is_level & (np.abs(values - np.nan_to_num(on[:1])) > 0).any(axis=0)).any())


def pair_layout(table: Table, ends: Ends | None, options: Options) -> Layout:
    """`ends` are the columns of labels, if a rule has found them."""
    chosen, every = table.find_all(options.columns), without_row_numbers(table)
    if len(chosen) > 1:
        ends, chosen = (chosen[0], chosen[1]), chosen[2:]
        are_measured = (table.kinds(ends) > Kind.WHOLE).any() and not _overlap(table, ends)
        if len(chosen) > 1 or (are_measured and options.kind == "auto"):
            raise InputError(
                "For a pair list, --columns takes the value, or two labels and a value. Give "
                f"those, or {OR_POINTS}."
            )
    elif ends is None and len(every) < 2:
        raise InputError("An edge list needs two columns of labels. Check the --separator.")
    ends, edge = ends or (every[0], every[1]), options.edge_strength or options.edge_length
    values = [] if options.counts_steps else [table.find(edge)] if edge else chosen
    values = values if values or edge else _value_columns(table, ends)
    if values and values[0] in ends:
        raise InputError(f"Column {values[0] + 1} holds labels. Name the value with --columns.")
    if options.link_shapes and headings.is_route_header(table.name(ends[1])) and not chosen:
        raise InputError("These are routes. List each step as a row of from, to and the amount.")
    is_graph = options.asks_for_graph or (options.kind == "auto" and not values)
    if options.kind == "auto" and not is_graph:
        _check_not_amounts(table, ends, table.name(values[0]), options)
    notes = [f"values from column {table.heading(c)}" for c in values if len(every) > 3]
    return Layout(shape="an edge list" if is_graph else "", labels=ends, values=values, notes=notes)


def _check_not_amounts(table: Table, ends: Ends, name: str, options: Options) -> None:
    (one, other), (these, those) = map(table.heading, ends), map(table.grid.words, ends)
    are_ends = headings.are_endpoint_headers(one, other) or headings.are_twins(one, other)
    if not (are_ends or these & those) and all(1 < len(x) < len(table) for x in (these, those)):
        options.doubt(
            f"The columns {one} and {other} share no label. If the rows are amounts, as of "
            "species at sites, give a --metric such as bray; if they are edges, --kind graph; if "
            "they are distances between two sets, --kind distances."
        )
    if headings.is_amount_header(name) or name.lower() == "weight":
        options.doubt(
            f"The values of this pair list are headed {name!r}. If they are flows, to be laid out "
            "on sites, give --kind flows; if they are the strengths of ties, --edge-strength "
            f"{name}; if larger means farther apart, --kind distances."
        )


def _value_columns(table: Table, ends: Ends) -> list[int]:
    """The one column that can hold the values, or none."""
    others = [c for c in without_row_numbers(table) if c not in ends]
    # Numbers with a unit after them must be refused as text, not passed over.
    rivals = [c for c in others if table.numeric[c] or table.holds_quantities(c)]
    if table.names:
        ids = [c for c in rivals if headings.is_index_header(table.name(c))]
        ids = [c for c in ids if table.counts_rows(c) or table.name(c).lower().endswith("id")]
        rivals = [c for c in rivals if table.name(c) and c not in ids] or rivals
    if len(rivals) > 1:
        raise InputError(
            f"This is a list of pairs, labelled in the columns {table.heading(ends[0])} and "
            f"{table.heading(ends[1])}. Several columns could hold each pair's value: "
            f"{some(map(table.heading, rivals), 12)}. Choose one with --columns, name a column "
            "of subjects with --subjects, or give --kind points if the rows are not pairs."
        )
    named = [column for column in others if headings.is_value_header(table.name(column))]
    return (rivals + named + [c for c in others if table.grid.row(0)[c][:1].isdecimal()])[:1]


def extract_pairs(tables: Iterable[Table], layout: Layout) -> PairList:
    """Of each part of a long list, only the labels' numbers and the values are kept."""
    ends, columns = (layout.labels[0], layout.labels[1]), layout.values
    most = limits.POINTS if (are_edges := layout.shape == "an edge list") else limits.MATRIX_OBJECTS
    known, numbers, lines, values = dict[str, int](), [], [], []
    for table in tables:
        table.check_filled(ends)
        numbers.append(_numbered(table, ends, known))
        lines.append(table.grid.lines.astype(np.uint32))
        if len(known) > most:
            cure = "Map a part" if are_edges else "Map a sample, or give --kind graph"
            raise InputError(f"There are more than {most:,} objects, which is the limit. {cure}.")
        if sum(map(len, lines)) > _MOST_REPEATS + 2 * len(known) ** 2:
            raise InputError(f"Pairs repeat past the limit, {_MOST_REPEATS:,} rows. Average them.")
        if columns:
            table.check_no_spill()
            values.append(table.numbers(columns, layout.decimal)[:, 0].copy())
    name = table.name(columns[0]) if columns else ""
    joined = np.concatenate(values) if columns else None
    title, pairs = " ".join([*layout.skipped, name]), np.vstack(numbers)
    return PairList([*known], pairs, np.hstack(lines), joined, name or "value", title, are_edges)


def point_layout(table: Table, options: Options) -> Layout:
    limits.check_point_count(len(table))
    table.check_no_spill()
    chosen = [c for c in table.find_all(options.columns) if c not in table.aside]
    numeric = [column for column in table.columns if table.numeric[column]]
    numbering = [c for c in numeric if c not in chosen and _identifies_rows(table, c)]
    given = options.label_column
    label = _label_column(table, numbering) if given is None else table.find(given)
    unused = {label, *numbering, *table.aside}
    measured = chosen or _measurements(table, [c for c in numeric if c not in unused], options)
    if not measured:
        raise InputError(
            f"No column holds measurements (they are {some(map(table.heading, table.columns))}). "
            "Name the --separator if that is wrong, or choose some with --columns."
        )
    places = _places(table, measured, options)
    measured = places or measured
    if not chosen:
        _check_columns(table, measured, label, options)
    others = sorted({*table.columns} - {label, *measured})
    others = [c for c in others if table.name(c) or not table.counts_rows(c)]
    classes = [column for column in others if headings.is_class_header(table.name(column))]
    kept = {*others, *(measured if len(table) * len(measured) <= MOST_VALUES_KEPT else ())}
    kept |= {label} if label is not None and table.holds_images(label) else set()
    return Layout(
        labels=() if label is None else (label,),
        values=measured,
        kept=classes + sorted(kept - {*classes}),
        reasons={"values": "they hold numbers, and are no identifier, class or total"},
        implied={"metric": "haversine"} if places else {},
        notes=[] if chosen else table.left_out_notes(others),
    )


def extract_points(table: Table, layout: Layout, options: Options) -> Points:
    measured, cure = list(layout.values), "Correct it, or leave the column out with --exclude."
    values = table.numbers(measured, layout.decimal, cure)
    table.check(measured, np.isinf(values), f"the value is infinite. {cure}")
    missing = f"the value is missing. {cure} If blanks stand for zeros, give --blanks zero."
    table.check(measured, np.isnan(values) & (options.blanks is None), missing)
    if layout.shape == "a list of amounts":
        return _pivoted(table, layout, np.nan_to_num(values[:, 0]), options)
    texts = table.grid.column(layout.labels[0]) if layout.labels else []
    labels = [label or str(row) for row, label in enumerate(texts, 1)] or None
    names = [table.heading(column) for column in measured]
    if options.transpose:
        return Points(values.T, [*as_labels(labels, len(table))], names if table.names else None)
    groups = table.groups(layout.kept, layout.decimal, dict(zip(measured, values.T, strict=True)))
    for column in {*layout.kept} - {*measured}:
        if headings.is_class_header(table.name(column)) and 0 < len(table.grid.words(column)) <= 20:
            # As names, the numbers of a few classes colour the map unasked.
            groups[table.name(column)] = tuple(x or None for x in table.grid.column(column))
    return Points(values, names, labels, groups)


def _places(table: Table, measured: list[int], options: Options) -> list[int]:
    """Latitudes and longitudes alone are plainly places. Among other columns they may not be."""
    found = metrics.geographic_columns([table.name(column) for column in measured])
    places = [measured[at] for at in found or ()]
    if not places or options.metric or options.transform or options.standardize is not None:
        return places if options.metric == "haversine" else []
    if options.transpose or metrics.beyond_degrees(table.rough(places)).any():
        return []
    if len(measured) > 2 and not options.on_globe:
        options.doubt(
            "The table has latitudes and longitudes among other measurements. To map the places, "
            "give --metric haversine; to map the rest, --exclude "
            f"{','.join(map(table.heading, places))}; or use all alike with --standardize."
        )
    return places if options.strict else []


def _measurements(table: Table, columns: list[int], options: Options) -> list[int]:
    """These columns of numbers, less classes, times of day, and what totals or counts the rest."""
    left_out = {column for column in columns if DURATION in table.styles([column])}
    if options.strict and not options.transpose:
        left_out |= {column for column in columns if headings.is_class_header(table.name(column))}
    columns = [column for column in columns if column not in left_out] or columns
    named = [column for column in columns if headings.is_total_header(table.name(column))]
    core, sample = sorted({*columns} - {*named}), np.nan_to_num(table.grid.values[:1000])
    if len(core) < 2 or len(table) < 2:
        return columns
    sums = sample[:, core].sum(axis=1)
    # Under any other name, an exact sum of several columns is still no coincidence.
    for column in (core[0], core[-1]) if len(core) > 3 and len(np.unique(sums)) > 3 else ():
        if np.allclose(2 * sample[:, column], sums, 1e-9, 0):
            named.append(core.pop(core.index(column)))
            break
    values = sample[:, core]
    figures = values.sum(axis=1), values.mean(axis=1), np.count_nonzero(values, axis=1), len(core)
    for column in named:
        own, name = sample[:, column], table.name(column)
        is_constant = np.ptp(own) == 0 and name.lower().startswith("num")
        if is_constant or any(np.allclose(own, figure, 0.01, 0) for figure in figures):
            columns.remove(column)
        elif headings.is_summary(name) and (own >= values.max(axis=1)).all():
            _doubt(table, [column], columns, "a total, but does not sum the others", options)
    return columns


def _doubt(table: Table, odd: list[int], every: list[int], why: str, options: Options) -> None:
    names = [table.name(column) for column in odd]
    options.doubt(
        f"{some(names, 12)}: this is headed as {why}. Leave it out with --exclude "
        f"{shlex.quote(','.join(names))}, or name all that count, as in --columns "
        f"{every[0] + 1}:{every[-1] + 1}."
    )


def _check_columns(table: Table, measured: list[int], label: int | None, options: Options) -> None:
    """Stop where the wrong columns may be measured, or the rows may not be the objects."""
    for column in table.worded:
        is_named = options.label_column or is_identifier_header(table.name(column) or "name")
        is_meant = column in table.aside or (column == label and is_named)
        if not is_meant and table.holds_quantities(column):
            text = f"Column {table.heading(column)} holds text, as {table.grid.row(0)[column]!r}"
            warnings.warn(f"{text}, so it is not measured. Write plain numbers.", stacklevel=2)
    of_counts = options.metric in metrics.NEED_AMOUNTS or options.transform is not None
    facts = [c for c in measured if of_counts and headings.is_site_fact_header(table.name(c))]
    if 0 < len(facts) < len(measured) - 1:
        _doubt(table, facts, measured, "facts about sites, but would count as species", options)
    corner = table.name(table.columns[0])
    are_features = is_feature_header(corner) or (of_counts and is_taxon_header(corner))
    if options.kind == "auto" and are_features:
        options.doubt(
            f"The rows, under {corner!r}, may be what is measured. If the samples in the columns "
            "are the objects, give --transpose; if the rows are, --kind points."
        )
    last = "" if label is None else table.grid.row(len(table) - 1)[label]
    if options.kind == "auto" and headings.is_summary(last):
        options.doubt(
            f"The last row is called {last!r}, but does not sum the others. Remove it or, if it "
            "is an object, give --kind points."
        )


def _identifies_rows(table: Table, column: int) -> bool:
    """Whether a column, though of numbers, is no measurement."""
    name, kinds = table.name(column), table.grid.kinds[:, column]
    # Fractions under "index" or "NO" are a measurement after all.
    if headings.is_index_header(name) and not (table.grid.values[:, column] % 1 > 0).any():
        return True
    if table.counts_rows(column) or name.lower() in ("name", "label"):
        return True
    if table.names and not name:
        return bool(kinds.all())
    if column != table.columns[0] or kinds.max() > Kind.WHOLE:
        return False
    texts = table.grid.words(column)
    return len(texts) == len(table) and bool(is_identifier_header(name) or any(map(is_code, texts)))


def _label_column(table: Table, numbering: list[int]) -> int | None:
    """Names are better labels than numbers, and both are better than the paths of pictures."""
    ranks = {}
    for column in table.worded[:10] + numbering:
        name, is_text = table.name(column), bool(table.textual[column])
        # A few names may repeat; a column in which many do is one of groups.
        share = 0.6 if name.lower() in ("name", "") or column == table.columns[0] else 0.9
        if len(table.grid.coded(column)[1]) >= (share if is_text else 1) * len(table):
            is_headed = is_identifier_header(name or "name") if is_text else name
            ranks[column] = table.holds_images(column), not is_text, not is_headed
    return min(ranks, key=ranks.__getitem__, default=None)


def axis_columns(table: Table) -> list[int] | None:
    """Sites' positions are often whole numbers that count, as in data the numbers of rows do."""
    names = {c: table.name(c).lower() for c in table.columns if table.numeric[c]}
    axes = sorted((c for c in names if names[c] in ("x", "y", "z")), key=names.__getitem__)
    if axes and table.grid.words(table.columns[0]).isdisjoint(table.names or ()):
        return axes
    is_list = len(names) > 2 and headings.are_endpoint_headers(*[*names.values()][:2])
    has_gaps = np.isnan(table.rough([*names])).any()
    if is_list or has_gaps or len(table.worded) > 1 or len(table) <= len(names):
        return None
    is_label = {c: x != "row" and is_identifier_header(x or "id") for c, x in names.items()}
    axes = [c for c in names if not (table.names and is_label[c])]
    return axes if len(axes) <= 3 else None


def amount_columns(table: Table, options: Options) -> list[int] | None:
    """The columns of sites, species and amounts, in a table with a row for each amount."""
    if not (options.metric or options.transform) or options.kind not in ("auto", "points"):
        return None
    chosen, name, is_amount = table.find_all(options.columns), table.name, headings.is_amount_header
    columns = chosen if len(chosen) > 1 else without_row_numbers(table)[:30]
    species = [c for c in columns if is_taxon_header(name(c)) or is_feature_header(name(c))]
    sites = [c for c in columns if c not in species and is_identifier_header(name(c))]
    keys = [c for c in columns if table.textual[c] or c in sites + species]
    if len(columns) == 3 and keys and (is_amount(name(columns[2])) or keys[:2] == columns[:2]):
        keys = columns[:2]
    amounts = chosen if len(chosen) == 1 else [c for c in columns if c not in keys]
    keys = [c for c in keys if 1 < len(table.grid.words(c)) < len(table)]
    if len(keys) < 2 or len(amounts) != 1 or not table.numeric[amounts[0]]:
        return None
    sites, species = ([c for c in one if c in keys] for one in (sites, species))
    if len(chosen) < 3 and len(species) == 1 and (len(keys) == 2 or len(sites) == 1):
        return [(sites or [c for c in keys if c not in species])[0], *species, *amounts]
    if len(keys) > 2:
        raise InputError(
            f"Each row holds one amount, and any of {some(map(table.heading, keys))} may name the "
            "objects. Name the objects, what is counted and the amount with --columns."
        )
    are_two_sets = table.grid.words(keys[0]).isdisjoint(table.grid.words(keys[1]))
    return keys + amounts if are_two_sets or is_amount(name(amounts[0])) else None


def amount_layout(table: Table, columns: list[int], options: Options) -> Layout:
    labels = columns[1::-1] if options.transpose else columns[:2]
    note = f"{table.heading(columns[2])} pivoted to {' by '.join(map(table.heading, labels))}"
    return Layout(labels=labels, values=columns[2:], notes=[note])


def _pivoted(table: Table, layout: Layout, amounts: Floats, options: Options) -> Points:
    """A row for each site and a column for each species. What is not listed is zero."""
    table.check_filled(layout.labels)
    (rows, sites), (columns, species) = map(table.grid.coded, layout.labels)
    check_cell_count(size := len(sites) * len(species))
    uses = np.bincount(cells := rows * len(species) + columns, minlength=size)
    complaint = "{} is given twice for one object. Keep one, or average them with --repeats mean."
    table.check(layout.labels[1:], (uses[cells] > 1) & (options.repeats is None), complaint)
    means = np.bincount(cells, amounts, size) / np.maximum(uses, 1)
    return Points(means.reshape(len(sites), -1), species, sites)
