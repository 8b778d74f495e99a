"""Files that go with the data: weights, metadata, labels, sites, grids and masks."""

import csv
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import product
from typing import Any

import numpy as np

from qapviz.common import limits
from qapviz.common.arrays import Bools, Ints
from qapviz.common.writing import PathLike
from qapviz.errors import InputError, counted, some
from qapviz.problem.conversion import Groups, Labels, check_distinct
from qapviz.problem.points import PointSource
from qapviz.problem.problem import Problem
from qapviz.reading import formats, headers, matrix_formats, problems
from qapviz.reading.cells import Grid, is_value, matched, parse_cell, split_text, tidy
from qapviz.reading.contents import as_text, read_content
from qapviz.reading.headings import is_identifier_header, is_index_header
from qapviz.reading.layout import Matrix, PairList, Points, Table, tabulated
from qapviz.reading.options import Options
from qapviz.reading.sources import Source, Text, damaged, display_name, opened
from qapviz.sites import Sites
from qapviz.sites.grid import tiles_at

Keys = dict[str, Labels]  # what the objects can be found by, by heading; their labels come first
Notes = list[str]
# A table, its column of keys (None if it is taken in order), each object's row, and by what.
Join = tuple[Table, int | None, list[int | None], str]

_MEANINGS = dict.fromkeys(("1", "#", "x", "*", "█", "■", "t", "true", "y", "yes"), 1)  # in a mask
_MEANINGS |= dict.fromkeys(("0", ".", "-", "_", "·", "□", "f", "false", "n", "no", "", " "), 0)
_PATH = re.compile(r"\.[A-Za-z]\w{0,7}$|[/\\].*[/\\]")
_GAP = re.compile(r"(?i)#?n[./]?a\.?|<na>|nan|null|missing|\?")  # "none" is a level of a factor


@contextmanager
def _opened(path: PathLike) -> Iterator[Source]:
    try:
        with opened(path) as source:
            yield source
    except InputError as error:
        cure = " Options apply to the data only, so save this file as a plain CSV."
        has_advice = re.search(" --(?!metadata-sheet|transpose)", str(error))
        raise InputError(f"{error}{cure if has_advice else ''}") from None


def _sheets(source: Source, sheet: str | int | None = None) -> dict[str, Grid]:
    if source.head.startswith(formats.WORKBOOK_SIGNATURES):
        return formats.read_sheets(source, Options(sheet=sheet)).grids
    if sheet is not None:
        raise InputError("--metadata-sheet does not apply to a text file. Leave it out.")
    return {"": split_text(as_text(source).read(), None)}


def with_companions(problem: Problem, weights: Any, groups: Any, sheet: Any = None) -> Problem:
    """The problem with these weights and groups, each a file or data. `sheet` is of the groups."""
    if isinstance(groups, str | os.PathLike):
        keys = {str((problem.reading or {}).get("label_column", "")): problem.labels}
        for name, own in problem.groups.items() if problem.regions else ():
            if len({*own}) == len(own):
                keys.setdefault(name, tuple(map(str, own)))
        features = problem.source.columns if isinstance(problem.source, PointSource) else ()
        groups, notes = _joined(groups, keys, sheet, features)
        problem = problems.noting(problem, *notes)
    elif sheet is not None:
        raise InputError("--metadata-sheet chooses a sheet of the --metadata file. Give that too.")
    if isinstance(weights, str | os.PathLike):
        problem, weights = _with_weights(problem, weights), None
    return problem.replace(weights=weights, groups=groups)


def _with_weights(problem: Problem, path: PathLike) -> Problem:
    """Weights from a matrix, a triangle or a pair list. A pair without one has weight 0."""
    with _opened(path) as source:
        _, content = read_content(source, options := Options("distances", count=len(problem)))
        if not isinstance(content, Matrix | PairList):
            raise InputError("This is no matrix or pair list. Give a weight for each pair.")
        matrix = problems.as_matrix(content, options) if isinstance(content, PairList) else content
        values, names = matrix.values, matrix.labels or []
        check_distinct(names)
        places = dict(zip(problem.labels, matched(problem.labels, names), strict=True))
        are_numbers = any(names == [*map(str, range(k, k + len(names)))] for k in (0, 1))
        if not (absent := [label for label, place in places.items() if place is None]):
            if strangers := [names[k] for k in sorted({*range(len(names))} - {*places.values()})]:
                warnings.warn(f"The data lack {some(strangers)}, which have weights.", stacklevel=2)
            order = np.array([places[label] for label in problem.labels], np.int64)
            values = values[np.ix_(order, order)]
        elif not are_numbers:
            raise InputError(f"There are no weights for {some(absent)}. Use the data's labels.")
        problem = problem.replace(weights=values)
    unused = int(np.triu(np.asarray(problem.weights) == 0, 1).sum())
    zeros = f" ({counted(unused, 'pair')} of weight 0)" if unused else ""
    problem = problem.replace(reading={**(problem.reading or {}), "weights": os.fspath(path)})
    return problems.noting(problem, f"weights from {display_name(path)}{zeros}")


def read_sites(path: PathLike) -> Sites:
    """Sites from a table of positions, or from the distances between them."""
    with _opened(path) as source:
        _, content = read_content(source, Options(standardize=False, of_sites=True))
        if isinstance(content, Points):
            return Sites(content.values, content.labels)
        kind = "distances" if isinstance(content, Matrix) else "auto"
        problem = problems.as_problem(content, Options(kind, strict=False))
        is_named = not isinstance(content, Matrix) or content.labels
        return Sites.from_distances(problem.dissimilarities, problem.labels if is_named else None)


def read_grid(source: Any, labels: Sequence[str]) -> tuple[Ints, str | None]:
    """Each label's cell, and any shape of tiles, from a DataFrame or a table such as geofacet's."""
    if not isinstance(source, str | os.PathLike):
        with damaged("The grid is neither a file nor a DataFrame"):
            frame = source.reset_index(allow_duplicates=True)
        return _cells(tabulated([*frame.columns], frame.astype(str).to_numpy().tolist()), labels)
    with _opened(source) as file:
        return _cells(headers.as_table(next(iter(_sheets(file).values())), None), labels)


def _cells(table: Table, labels: Sequence[str]) -> tuple[Ints, str | None]:
    names = {table.name(column).lower(): column for column in table.columns}
    axes = [names.get("row", -1), names.get("column", names.get("col", -1))]
    axes = table.columns[1:] if table.names is None and len(table.columns) == 3 else axes
    if -1 in axes or not (keys := [column for column in table.columns if column not in axes]):
        raise InputError("A grid has the columns label, row and column. Head them so.")
    keys.sort(key=lambda column: table.name(column).lower() not in ("label", "name", "code"))
    texts = [[re.sub(r"^'(?=[-=+@])", "", x) for x in table.grid.column(c)] for c in keys]
    own = min(texts, key=lambda own: matched(labels, own).count(None))
    rows, uses = matched(labels, own), Counter(own)
    if odd := [x for x, row in zip(labels, rows, strict=True) if row is None or uses[own[row]] > 1]:
        raise InputError(f"The grid has no row, or several, for {some(odd)}. Give each one row.")
    cells = table.numbers(axes, ".")
    cells = cells - ("col" in names and "label" not in names and cells.min() >= 1)  # geofacet's
    is_cell = (cells >= 0) & (cells < 1e9) & (cells == np.rint(cells))
    table.check(axes, ~is_cell, "rows and columns are whole numbers from 0, not {}. Correct it.")
    centres = table.rough([names[axis] for axis in "xy" if axis in names])
    return cells[np.array(rows, int)].astype(np.int64), tiles_at(centres)


def read_variables(path: PathLike, labels: Sequence[str], heading: object = None) -> Any:
    """A DataFrame of numbers and factors by label. `heading` is that of the data's labels."""
    import pandas as pd

    groups, notes = _joined(path, {str(heading or ""): tuple(labels)}, None)
    for note in notes:
        warnings.warn(f"{display_name(path)}: {note.removeprefix('metadata ')}.", stacklevel=2)
    frame = pd.DataFrame({n: x for n, x in groups.items() if not is_index_header(n)}, list(labels))
    return frame.map(lambda x: None if isinstance(x, str) and _GAP.fullmatch(x) else x)


def _joined(path: PathLike, keys: Keys, sheet: Any, features: Labels = ()) -> tuple[Groups, Notes]:
    """A table's columns in the objects' order, and notes."""
    labels = next(iter(keys.values()))
    with _opened(path) as source:
        sheets = _sheets(source, sheet)
        joins = {name: join for name, grid in sheets.items() if (join := _best_join(grid, keys))}
        # The data themselves may be a sheet of the same workbook.
        columns_of_data = {*(features or labels)}
        own = [name for name, x in joins.items() if columns_of_data <= {*(x[0].names or ())}]
        joins = {name: join for name, join in joins.items() if name not in own} or joins
        if len(joins) > 1:
            raise InputError(f"Choose one of {some(map(repr, joins))} with --metadata-sheet.")
        if not joins:
            cure = "Add one, headed id or label, with the labels as the data has them."
            if features and any(_best_join(grid, {"": features}) for grid in sheets.values()):
                cure = "It names the data's columns: if those are the objects, give --transpose."
            raise InputError(f"No column holds the objects' labels ({some(labels, 3)}). {cure}")
        ((name, (table, key, rows, note)),) = joins.items()
        columns = [column for column in table.columns if column != key]
        if not (groups := table.groups(columns)):
            raise InputError("There are only labels. Add a column to colour by.")
        first: dict[str, int] = {}
        for row, text in enumerate([] if key is None else table.grid.column(key)):
            earlier = first.setdefault(text, row)
            if text and earlier != row and table.grid.row(earlier) != table.grid.row(row):
                lines = " and ".join(map(str, table.grid.lines[[earlier, row]]))
                raise InputError(f"Lines {lines} are both for {text}, but differ. Keep one.")
    if absent := [label for label, row in zip(labels, rows, strict=True) if row is None]:
        warnings.warn(f"{display_name(path)} has no row for {some(absent)}.", stacklevel=2)
    notes = [f"metadata from the sheet {name!r}"] if name else []
    notes += [f"metadata joined by {note}"] if note else []
    joined = {n: tuple(None if row is None else x[row] for row in rows) for n, x in groups.items()}
    return joined, notes + table.left_out_notes(columns, are_named=False)


def _best_join(grid: Grid, keys: Keys) -> Join | None:
    """The join that finds most rows. A first row is a header unless it has an object's key."""
    tables, joins, labels = [], [], next(iter(keys.values()))
    for has_header in (True, None, False):
        with suppress(InputError):  # a sheet of remarks need not be a table
            tables.append(table := headers.as_table(grid, has_header))
            joins += [join for join in _joins(table, keys) if table.names or 0 in join[2]]
    if joins := [join for join in joins if join[2].count(None) < len(labels)]:
        return min(joins, key=lambda join: join[2].count(None))
    is_in_order = are_row_numbers(labels) and list(labels) == sorted(labels, key=float)
    for table in (table for table in tables[:2] if is_in_order and len(table) == len(labels)):
        return table, None, list(range(len(labels))), "the order of the rows"
    return None


def _joins(table: Table, keys: Keys) -> Iterator[Join]:
    for heading, column in product(keys, dict.fromkeys(table.columns[:50] + table.columns[-1:])):
        own, name, texts = keys[heading], table.name(column), table.grid.column(column)
        is_headed = name.lower() == heading.lower() or is_identifier_header(name)
        is_meant = is_headed if name else column == table.columns[0]
        # Any column of small numbers may hold 1 to n by chance, so only its heading can tell.
        if are_row_numbers(own) and (not is_meant or len({*texts}) < len(texts) == len(own)):
            continue
        distinct, note = list(dict.fromkeys(own)), "" if heading == next(iter(keys)) else heading
        for suffixes in range(4 if any(map(_PATH.search, (own[0], texts[0]))) else 1):
            cut = re.compile(rf"^.*[/\\]|(?:\.[A-Za-z]\w*){{0,{suffixes}}}$" if suffixes else "$^")
            mine, theirs = ([cut.sub("", x) for x in side] for side in (distinct, texts))
            rows = list(map(dict(zip(distinct, matched(mine, theirs), strict=True)).get, own))
            is_chance = table.numeric[column] and not is_meant and 2 * rows.count(None) >= len(own)
            if len({*mine}) == len(mine) and len({*theirs}) == len({*texts}) and not is_chance:
                yield table, column, rows, "the files' stems" if suffixes else note
                if None not in rows:
                    return


def are_row_numbers(labels: Sequence[str]) -> bool:
    """Whether the labels are small whole numbers, as those of rows without names are."""
    most = 2 * len(labels)
    return all(re.fullmatch(r"0|[1-9][0-9]{0,8}(?:\.0)?", x) and float(x) <= most for x in labels)


def read_labels(path: PathLike) -> Labels:
    """A name on each line, or all on one; of several columns, the one that tells rows apart."""
    with opened(path) as source, damaged("The names cannot be read"):
        lines = re.findall(r"(?m)^(?!#\s).*\S.*$", as_text(source).read().decode())
        is_plink = source.suffix in (".id", ".fam", ".psam")  # a family, then an individual
        signs = {"\t": "\t", ";": ";", ",": ",(?! )" if len(lines) > 1 else ","}
        marks = (mark for mark, sign in signs.items() if all(re.search(sign, x) for x in lines))
        mark = next(marks, " " if is_plink else "\t")  # a name may hold spaces
        rows = [[*map(tidy, x)] for x in csv.reader(lines, delimiter=mark, skipinitialspace=True)]
        if len(rows) == 1:
            return tuple(filter(None, rows[0]))
        names = [""] * (len(rows[-1]) - len(rows[0])) + [x.removeprefix("#") for x in rows[0]]
        is_r_vector = "".join(names) == "x" and len(rows[-1][-1]) > 1
        has_header = is_r_vector or "IID" in names or any(map(is_identifier_header, names))
        columns = dict(enumerate(zip(*rows[has_header:], strict=False)))
        own = [c for c, cells in columns.items() if len({*cells} - {""}) == len(cells)]
        if not own:
            raise InputError("No column gives each object a name of its own. Write one a line.")
    worded = own if is_plink else [c for c in own if not all(map(is_value, columns[c]))]
    called_so = [c for c in worded if has_header and re.search(r"(?i)name|label|IID", names[c])]
    return columns[(called_so or (worded or own)[: 1 if has_header else 2])[-1]]


def read_mask(path: PathLike) -> Bools:
    """A line a row: 1, # or x where a cell is usable, and 0, . or a blank where it is not."""
    with opened(path) as source:
        if source.head.startswith(matrix_formats.NPY_SIGNATURE):
            if not np.isin(array := matrix_formats.read_array(source, "points"), (0, 1)).all():
                raise InputError("A mask must hold only 0 and 1, or booleans. Correct the array.")
            return array.astype(bool)
        rows = _mask_cells(Text(source).read(2 * limits.LATTICE_SIDE).decode().lower())
        first, mask = min(rows), []
        for line, cells in rows.items():
            if max(len(cells), len(rows)) > limits.LATTICE_SIDE:
                raise InputError(f"A mask has at most {limits.LATTICE_SIDE:,} cells along a side.")
            mask.append([_MEANINGS[x] if x in _MEANINGS else parse_cell(x)[1] for x in cells])
            for at in np.flatnonzero(~np.isin(mask[-1], (0, 1))):
                raise InputError(f"Line {line}, column {at + 1}: {cells[at]!r} must be 1 or 0.")
            if len(cells) != len(rows[first]):
                raise InputError(
                    f"Line {line} has {counted(len(cells), 'cell')}, but line {first} has "
                    f"{len(rows[first])}. Make the rows of the mask equally long."
                )
        return np.array(mask, dtype=bool)


def _mask_cells(text: str) -> dict[int, list[str]]:
    """The cells of each line. They may touch, or have blanks or a separator between them."""
    comment = re.compile(r"\s*(?:#+ |//|%).*[A-Za-z]{2}.*|sep=.|(?:```|~~~).*| *")
    lines = {n: x for n, x in enumerate(text.splitlines(), 1) if not comment.fullmatch(x)}
    if not (symbols := set("".join(lines.values())) - {" "}):
        raise InputError("The mask has no rows. Draw it with 1 and 0, or with # and a point.")
    if mark := next((mark for mark in "\t;,|" if mark in symbols), None):
        rows = {n: [tidy(cell).strip('"') for cell in x.split(mark)] for n, x in lines.items()}
        if all(_MEANINGS.get(x) for cells in rows.values() for x in cells if x):
            return rows
        # Where closed cells have a sign of their own, empty rows and columns are margins.
        used = [column for cells in rows.values() for column, cell in enumerate(cells) if cell]
        return {n: cells[min(used) : max(used) + 1] for n, cells in rows.items() if any(cells)}
    if len(symbols) == 1 and not symbols & set("01"):  # a picture, with blanks for closed cells
        width = max(len(line.rstrip()) for line in lines.values())
        every = range(min(lines), max(lines) + 1)
        return {n: list(lines.get(n, "").rstrip().ljust(width)) for n in every}
    is_spaced = any(len(line.split()) > 1 for line in lines.values())
    return {n: line.split() if is_spaced else list(line.strip()) for n, line in lines.items()}
