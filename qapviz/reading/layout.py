"""What the stages of reading hand on: a Table of cells, its Layout, and the Content it holds."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from qapviz.common.arrays import Bools, Floats, Ints
from qapviz.errors import InputError, some
from qapviz.problem.conversion import Groups, Labels, as_labels
from qapviz.problem.problem import Problem
from qapviz.reading import cells
from qapviz.reading.cells import Grid, Kind, Kinds, as_slice, quoted
from qapviz.reading.headings import is_identifier_header
from qapviz.reading.options import Column, Options
from qapviz.reading.sources import choose

_STYLE_NOTES = {
    cells.STARRED: "significance marks left out",
    cells.PERCENT: "in per cent",
    cells.DURATION: "durations in minutes",
}
_SURE = {".": Kind.POINT, ",": Kind.COMMA}
_DOUBTFUL = {".": Kind.DOUBTFUL_POINT, ",": Kind.DOUBTFUL_COMMA}
_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_IMAGE = re.compile(r"(?i)\.(?:png|jpe?g|gif|bmp|tiff?|webp|svg)$")
_QUANTITY = re.compile(r"[<>~≈$€£(]?\s*[-+]?\d[\d.,]*+\s*+[^\d]{0,6}")


class Frame(NamedTuple):
    """Where a table's rows and columns of values stand in its square matrix."""

    side: int
    objects: list[str] | None
    rows: Sequence[int]
    columns: Sequence[int]
    is_moved_left: bool = False  # an upper triangle whose rows all begin at the left edge


@dataclass(frozen=True)
class Layout:
    """All that is decided about a file before its values are taken. Columns count from 0."""

    format: str = ""
    separator: str = ""
    decimal: str = ""  # empty if no number has a mark
    skipped: Sequence[str] = ()
    header: Sequence[str] | None = None
    first_row: str = ""
    shape: str = ""
    labels: Sequence[int] = ()  # the columns of labels
    values: Sequence[int] = ()  # the columns of values
    kept: Sequence[int] = ()  # the columns to colour by
    frame: Frame | None = None
    reasons: Mapping[str, str] = field(default_factory=dict)  # for the fields above, by name
    implied: Mapping[str, Any] = field(default_factory=dict)  # options that it amounts to
    notes: Sequence[str] = ()  # for the line that says what was read
    refusal: str = ""  # why no reading is plain, if none is


class Matrix(NamedTuple):
    values: Floats  # square, NaN where nothing was given
    labels: list[str] | None = None
    title: str = ""  # whatever the file says of its values
    groups: Groups | None = None
    form: str = ""  # "pair list" or "condensed vector", if it was one

    def named(self, options: Options) -> Labels:
        count = len(self.values)
        return as_labels(options.named(self.labels, count, self.form != "pair list"), count)


class PairList(NamedTuple):
    labels: list[str]
    ends: Ints  # two object numbers a row
    lines: Ints
    values: Floats | None
    value_name: str
    title: str
    are_edges: bool


class Points(NamedTuple):
    values: Floats
    names: list[str]  # of the measurements
    labels: list[str] | None = None
    groups: Groups | None = None


class Sheets(NamedTuple):
    grids: dict[str, Grid]  # by name; a lone sheet has none

    @property
    def valued(self) -> dict[str, Grid]:
        return {name: x for name, x in self.grids.items() if (x.kinds >= Kind.WHOLE).sum() > 1}


# A dict holds a part for each subject. Some formats leave nothing to decide, and give a Problem.
Content = Matrix | PairList | Points | dict[str, Matrix] | Problem


@dataclass(frozen=True, eq=False)
class Table:
    """The body of a grid, under the names of its columns."""

    grid: Grid
    names: Sequence[str] | None  # one for each column of the grid; None without a header
    title: str = ""  # the lone cell just above a table without a header
    notes: Sequence[str] = ()
    skipped: Sequence[str] = ()  # the titles, comments and footnotes round it
    aside: frozenset[int] = frozenset()  # columns that the format or the user leaves out
    reason: str = "the format says so"  # why it has this header, or none
    hidden: int | None = None  # the column of subjects
    is_chosen: bool = False  # whether --columns has chosen this table among several

    def __len__(self) -> int:
        return len(self.grid)

    @cached_property
    def columns(self) -> list[int]:
        """Those that have a name or a cell."""
        filled = self.grid.kinds.max(axis=0)
        shown = (column for column in range(self.grid.width) if column != self.hidden)
        return [column for column in shown if filled[column] or self.name(column)]

    @cached_property
    def numeric(self) -> Bools:
        return numeric_columns(self.grid.kinds)

    @cached_property
    def textual(self) -> Bools:
        return (self.grid.kinds == Kind.TEXT).any(axis=0) & ~self.numeric

    @cached_property
    def worded(self) -> list[int]:
        return [column for column in self.columns if self.textual[column]]

    @property
    def has_labels_first(self) -> bool:
        return bool(self.names and is_identifier_header(self.name(self.columns[0]) or "name"))

    def name(self, column: int) -> str:
        return self.names[column] if self.names and column < len(self.names) else ""

    def heading(self, column: int) -> str:
        return self.name(column) or str(column + 1)

    def find(self, column: Column) -> int:
        return choose("column", column, list(map(self.name, range(self.grid.width))))

    def find_all(self, columns: Iterable[Column]) -> list[int]:
        """Each is a name, a number, or a range such as sp1:sp40."""
        found = []
        for column in columns:
            if isinstance(column, str) and ":" in column and column not in (self.names or ()):
                first, last = (end.strip() for end in column.split(":", 1))
                ends = self.find(first or 1), self.find(last or self.grid.width)
                found += [c for c in self.columns if min(ends) <= c <= max(ends)]
            else:
                found.append(self.find(column))
        return list(dict.fromkeys(found))

    def kinds(self, columns: Sequence[int]) -> Kinds:
        return self.grid.kinds[:, as_slice(columns)]

    def styles(self, columns: Sequence[int]) -> Kinds:
        return self.grid.styles[:, as_slice(columns)]

    def rough(self, columns: Sequence[int]) -> Floats:
        """The values unchecked, good enough to tell what shape they have."""
        return self.grid.values[:, as_slice(columns)]

    def has(self, columns: Sequence[int], kind: int) -> bool:
        return bool((self.kinds(columns) == kind).any())

    def holds_quantities(self, column: int) -> bool:
        """Whether a column of text is one of numbers with a unit or a sign, as 12 km or <5."""
        texts = [text for text in self.grid.take(slice(100)).column(column) if text]
        return 2 * sum(bool(_QUANTITY.fullmatch(text)) for text in texts) > len(texts)

    def holds_images(self, column: int) -> bool:
        return bool(_IMAGE.search(self.grid.row(0)[column]))

    def counts_rows(self, column: int) -> bool:
        """Whether a column runs 1, 2, 3; the first may also run 0, 1, 2, unless it is an axis."""
        values, name = self.grid.values[:, column], self.name(column)
        is_axis = re.fullmatch(r"(?i)[xyz]|(?:x|v|pc|dim)[ _.]?\d|0", name)
        starts = values[0] == 1 or (column == self.columns[0] and not is_axis)
        # Among very many short columns, some count by chance.
        is_long = len(self) > (2 if column in self.columns[:20] else 9) or (self.names and not name)
        return bool(starts and is_long and cells.counts_up(values))

    def place(self, row: int, column: int) -> str:
        """Where a cell is, to begin a message."""
        own = self.columns[0] if self.has_labels_first else [*self.worded, column][0]
        label = "" if own == column else self.grid.row(row)[own]
        line = f"Line {self.grid.lines[row]}" + (f" (row {quoted(label)})" if label else "")
        return f"{line}, column {self.heading(column)}"

    def check(self, columns: Sequence[int], wrong: Bools, complaint: str) -> None:
        """An error for the first wrong cell of these columns, whose text stands for {}."""
        if wrong.any():
            row, at = divmod(int(wrong.argmax()), len(columns))
            text = quoted(self.grid.row(row)[columns[at]])
            raise InputError(f"{self.place(row, columns[at])}: {complaint.replace('{}', text)}")

    def check_filled(self, columns: Sequence[int]) -> None:
        empty = self.kinds(columns) == Kind.EMPTY
        self.check(columns, empty, "the label is empty. Fill it in, or remove the row.")

    def check_no_spill(self) -> None:
        """A number past the last heading, or a cell too many, has moved the others."""
        usual = int(np.median(self.grid.lengths))
        most = max((c + 1 for c in self.columns if self.name(c)), default=usual)
        beyond = [column for column in self.columns if column >= most]
        complaint = "this value has no heading. Remove a cell, or quote what holds the separator."
        is_stray = (self.kinds(beyond) > Kind.EMPTY) & (self.grid.lengths > usual)[:, None]
        self.check(beyond, is_stray | (self.kinds(beyond) >= Kind.WHOLE), complaint)

    def numbers(self, columns: Sequence[int], decimal: str = "", cure: str = "") -> Floats:
        """The values, NaN where missing. Text among them is an error."""
        cure = cure or "Correct it, or leave the cell empty if the value is unknown."
        self.check(columns, self.kinds(columns) == Kind.TEXT, f"{{}} is not a number. {cure}")
        return self._values(columns, decimal)

    def _values(self, columns: Sequence[int], decimal: str) -> Floats:
        values, kinds = self.rough(columns), self.kinds(columns)
        for style in (cells.PERCENT, cells.DURATION) if self.styles(columns).any() else ():
            is_so = self.styles(columns) == style
            is_bare = is_so.any(axis=0) & ~is_so & (np.abs(values) > 0)
            complaint = f"the unit of {{}} is in doubt, beside others ({_STYLE_NOTES[style]})."
            self.check(columns, is_bare, f"{complaint} Write all the values alike.")
        other = _OTHER[decimal or self.decimal_mark(columns) or "."]
        complaint = f"{{}} has a decimal {_NAMES[other]}, but the file is read with the other mark."
        cure = f"Write all numbers alike, or give --decimal '{other}'."
        self.check(columns, kinds == _SURE[other], f"{complaint} {cure}")
        is_grouped = kinds == _DOUBTFUL[other]
        return np.where(is_grouped, np.rint(values * 1000), values) if is_grouped.any() else values

    def decimal_mark(self, columns: Sequence[int]) -> str:
        """The point or the comma, judged by all these values at once; "" if none has either."""
        values, kinds, separator = self.rough(columns), self.kinds(columns), self.grid.separator
        sure = [mark for mark, kind in _SURE.items() if self.has(columns, kind)]
        doubtful = [mark for mark, kind in _DOUBTFUL.items() if self.has(columns, kind)]
        if len(sure) > 1:
            return max(sure, key=lambda mark: np.count_nonzero(kinds == _SURE[mark]))
        if doubtful in ([], sure) or (not sure and separator == "," and len(doubtful) == 1):
            return "".join(sure) or ("." if doubtful else "")
        mark = _OTHER[sure[0]] if sure else doubtful[-1]
        is_doubtful = kinds == _DOUBTFUL[mark]
        beside = values[(kinds == Kind.WHOLE) & is_doubtful.any(axis=0)]
        whole, largest = np.abs(beside).max(initial=0), np.abs(values[is_doubtful]).max()
        if sure and whole < 1000:  # or else thousands are not grouped here
            return sure[0]
        if not sure and len(doubtful) == 1:
            # 1.318 beside 204 looks like thousands; beside 1490 or 2, like a fraction.
            is_usual = mark == ("," if separator == ";" else ".")
            if whole >= 1000 or (is_usual and whole < max(largest, 10)):
                return mark
            if not is_usual and whole > max(2 * largest, 99):
                return _OTHER[mark]
        complaint = f"{{}} is ambiguous: the {_NAMES[mark]} may mark decimals or thousands."
        self.check(columns, is_doubtful, f"{complaint} Give --decimal '.' or --decimal ','.")
        return mark

    def number_notes(self, columns: Sequence[int], decimal: str) -> list[str]:
        """How the numbers are written, where that is not plain."""
        notes = ["decimal comma"] if decimal == "," else []
        if decimal and self.has(columns, _DOUBTFUL[_OTHER[decimal]]):
            notes.append(f"{_NAMES[_OTHER[decimal]]}s between thousands")
        styles = self.styles(columns) if self.styles(columns).any() else ()
        return [note for style, note in _STYLE_NOTES.items() if style in styles] + notes

    def groups(self, columns: Sequence[int], decimal: str = "", known: Any = None) -> Groups:
        """Columns to colour by, under distinct names; `known` maps some to their numbers."""
        groups: Groups = {}
        for column in (column for column in columns if self.grid.kinds[:, column].any()):
            name = self.name(column) or f"column {column + 1}"
            while name in groups:
                name += "_"
            values = (known or {}).get(column)
            # Nothing is computed from the column, so with a doubtful mark it can stay as typed.
            for mark in ("", decimal) if values is None and self._gaps(column) is not None else ():
                with suppress(InputError):
                    values = self._values([column], mark)[:, 0] if values is None else values
            texts = (text or None for text in self.grid.column(column)) if values is None else ()
            groups[name] = tuple(texts if values is None else values.tolist())
        return groups

    def _gaps(self, column: int) -> list[str] | None:
        """The words among numbers, such as Suppressed or #DIV/0!; None if these are no numbers."""
        kinds = self.grid.kinds[:, column]
        if kinds.max() < Kind.WHOLE or cells.DURATION in self.styles([column]):
            return None
        codes, texts = self.grid.coded(column)
        words = [texts[code] for code in np.unique(codes[kinds == Kind.TEXT])]
        has_codes = any(re.fullmatch(r"\w\w?|\w*\d\w*", word) for word in words)
        are_codes = (has_codes and kinds.max() == Kind.WHOLE) or any(map(cells.is_code, texts))
        return None if are_codes or 3 * len(words) > len(texts) else words

    def left_out_notes(self, columns: Sequence[int], are_named: bool = True) -> list[str]:
        """The names of columns that are only kept to colour by, and the gaps in their numbers."""
        word, names = "columns" if len(columns) > 1 else "column", map(self.heading, columns)
        notes = [f"without the {word} {some(names, 12)}"] if columns and are_named else []
        for column in (c for c in columns if self.has([c], Kind.TEXT) and self._gaps(c)):
            gaps = some(map(quoted, self._gaps(column) or ()), 3)
            notes.append(f"{gaps} in the column {self.heading(column)} taken as missing")
        return notes


def tabulated(names: Any, rows: Iterable[Any], first_line: int = 1, separator: str = ",") -> Table:
    """A table from a format that tells its cells apart itself."""
    texts = (["" if cell is None else str(cell) for cell in row] for row in rows)
    if not len(grid := cells.from_rows(enumerate(texts, first_line), separator.replace(" ", "\t"))):
        raise InputError("There are no rows. Save or export the file again.")
    return Table(grid, [cells.tidy(str(name)) for name in names] if names else None)


def numeric_columns(kinds: Kinds) -> Bools:
    """Columns with at least as many numbers as words."""
    numbers: Ints = (kinds >= Kind.WHOLE).sum(axis=0, dtype=np.int32)
    return (numbers > 0) & (numbers >= (kinds == Kind.TEXT).sum(axis=0, dtype=np.int32))
