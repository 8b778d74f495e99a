"""The DISTANCES block of a NEXUS file (Maddison, Swofford and Maddison, 1997)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qapviz.common import checks
from qapviz.errors import InputError, counted, some
from qapviz.io.data.cells.spelling import tidy
from qapviz.io.data.cells.table import matched
from qapviz.io.data.formats.values import as_count, as_numbers
from qapviz.io.data.shapes.forms import Matrix
from qapviz.io.data.shapes.triangles import from_spans, row_spans
from qapviz.io.sources import Text

Commands = dict[str, list[str]]  # the words after each command's name

_WORD = re.compile(r"""'(?:[^']|'')*'|"[^"]*"|[;=\n\[\]]|[^\s;=\[\]]+""")
_BRACKET = re.compile(r"[\[\]]")
_LINE_END = "\n"


@dataclass(frozen=True)
class _Format:
    triangle: str
    diagonal: bool
    labelled: bool
    interleaved: bool
    missing: str


def read_nexus(text: Text) -> Matrix | None:
    """The matrix, or None if the text is not NEXUS."""
    if not re.match(rb"\s*#nexus", text.head, re.IGNORECASE):
        return None
    if declared := re.search(rb"(?i)\bdimensions\b[^;]{0,50}?ntax\s*=\s*(\d+)", text.head):
        as_count(declared[1].decode(), "NTAX")
    blocks = _blocks(text.read().decode().replace("\r", "\n"))
    distances = [commands for name, commands in blocks if name == "distances"]
    if len(distances) != 1 or "matrix" not in distances[0]:
        raise InputError(
            f"A NEXUS file must have one DISTANCES block with a MATRIX; this has the blocks "
            f"{some(name.upper() for name, _ in blocks) or '(none)'}. Export the distances alone."
        )
    commands = next((commands for name, commands in blocks if name == "taxa"), {}) | distances[0]
    taxa = [_label(word) for word in commands.get("taxlabels", []) if word != _LINE_END]
    counts = [_settings(one.get("dimensions", [])).get("ntax") for _, one in blocks]
    own = _settings(distances[0].get("dimensions", [])).get("ntax")
    count = as_count(own or next(filter(None, counts), str(len(taxa))), "NTAX")
    return _matrix(commands["matrix"], count, taxa, _format(commands.get("format", [])))


def _words(text: str) -> Iterator[str]:
    """Words, punctuation and line ends, without the comments, which may nest."""
    position = 0
    while word := _WORD.search(text, position):
        position, depth = word.end(), int(word[0] == "[")
        if not depth:
            yield word[0]
        while depth:
            if not (bracket := _BRACKET.search(text, position)):
                raise InputError("A comment is not closed. Add the missing ].")
            position, depth = bracket.end(), depth + (1 if bracket[0] == "[" else -1)


def _blocks(text: str) -> list[tuple[str, Commands]]:
    blocks: list[tuple[str, Commands]] = []
    command: list[str] = []
    for word in _words(text.lstrip()[len("#nexus") :]):
        if word != ";":
            if command or word != _LINE_END:
                command.append(word)
        elif command:
            name, rest, command = command[0].lower(), command[1:], []
            if name == "begin":
                blocks.append(("".join(rest).strip().lower(), {}))
            elif blocks:
                blocks[-1][1][name] = rest
    if command and command[0].lower() == "matrix":
        raise InputError("The MATRIX does not end with a semicolon. Is the file cut short?")
    return blocks


def _settings(words: list[str]) -> dict[str, str]:
    """KEY=VALUE, or a bare KEY for yes; NOKEY and NO KEY are KEY=no."""
    text = re.sub(r"\bno\s*(?=labels|diagonal|interleave)", "no ", " ".join(words).lower())
    found = re.findall(r"(\bno )?(\w+)(?:\s*=\s*(\S+))?", text)
    return {key: "no" if negated else value.strip("'\"") or "yes" for negated, key, value in found}


def _format(words: list[str]) -> _Format:
    settings = _settings(words)
    return _Format(
        checks.choice("TRIANGLE", settings.get("triangle", "lower"), ("lower", "upper", "both")),
        diagonal=settings.get("diagonal") not in ("no", "false"),
        labelled=settings.get("labels") not in ("no", "false"),
        interleaved=settings.get("interleave", "no") not in ("no", "false"),
        missing=settings.get("missing", "?"),
    )


def _label(word: str) -> str:
    if len(word) > 1 and word[0] == word[-1] and word[0] in "'\"":
        return tidy(word[1:-1].replace("''", "'"))
    return tidy(word.replace("_", " "))


def _matrix(words: list[str], count: int, taxa: list[str], form: _Format) -> Matrix:
    spans = row_spans(count, form.triangle, form.diagonal)
    skips_diagonal = form.triangle == "both" and not form.diagonal
    lengths = [len(span) - skips_diagonal for span in spans]
    rows = _interleaved(words, form) if form.interleaved else _in_turn(words, lengths, form)
    if len(rows) == count - 1 and not lengths[-1] and len(taxa) == count:
        rows.append((taxa[-1], []))  # the last row of an upper triangle has nothing to say
    values = []
    for row, ((label, cells), span) in enumerate(zip(rows, spans, strict=False)):
        where = f"Row {label or row + 1} of the MATRIX"
        if len(cells) != lengths[row]:
            raise InputError(
                f"{where} has {counted(len(cells), 'value')}, where {lengths[row]} are due. "
                "Correct it, or the FORMAT's TRIANGLE, DIAGONAL and LABELS."
            )
        cells = ["nan" if cell.lower() == form.missing else cell for cell in cells]
        cells[row:row] = ["0"] * skips_diagonal
        values.append(as_numbers(cells, f"{where}, column", span.start))
    if len(rows) != count:
        raise InputError(
            f"NTAX is {count}, but the MATRIX has {counted(len(rows), 'row')}. Correct it, or "
            "the FORMAT's TRIANGLE, DIAGONAL and LABELS."
        )
    labels = _labels([label for label, _ in rows], taxa) if form.labelled else taxa or None
    return Matrix(from_spans(np.concatenate(values), spans), labels, notes=["NEXUS"])


def _in_turn(words: list[str], lengths: list[int], form: _Format) -> list[tuple[str, list[str]]]:
    """Whole rows, on any number of lines."""
    words = [word for word in words if word != _LINE_END]
    rows: list[tuple[str, list[str]]] = []
    at = 0
    while at < len(words) or (not form.labelled and len(rows) < len(lengths)):
        length = lengths[len(rows)] if len(rows) < len(lengths) else len(words)
        label, at = (_label(words[at]), at + 1) if form.labelled else ("", at)
        rows.append((label, words[at : at + length]))
        at += length
    return rows


def _interleaved(words: list[str], form: _Format) -> list[tuple[str, list[str]]]:
    """Each line continues the row of its label."""
    if not form.labelled:
        raise InputError("An interleaved MATRIX needs its labels. Export it with LABELS.")
    rows: dict[str, list[str]] = {}
    row = None
    for word in words:
        if word == _LINE_END:
            row = None
        elif row is None:
            row = rows.setdefault(_label(word), [])
        else:
            row.append(word)
    return list(rows.items())


def _labels(rows: list[str], taxa: list[str]) -> list[str]:
    """A row may name its taxon in another letter case, or by number."""
    by_number = {str(number): taxon for number, taxon in enumerate(taxa, 1)}
    places = matched(rows, taxa)
    return [
        by_number.get(label, label) if place is None else taxa[place]
        for label, place in zip(rows, places, strict=True)
    ]
