"""Numbers as the formats for distances write them."""

from collections.abc import Sequence

import numpy as np

from qapviz.common import limits
from qapviz.common.arrays import Floats
from qapviz.errors import InputError
from qapviz.io.data.cells.spelling import Kind, quoted, spelt


def as_numbers(words: Sequence[str], where: str, first: int = 0) -> Floats:
    """`where` begins the message about a word that is no number; they count from `first` + 1."""
    try:
        return np.array(words, dtype=np.float64)
    except ValueError:
        meanings = [spelt(word) for word in words]
    for place, (word, (kind, _)) in enumerate(zip(words, meanings, strict=True), first + 1):
        if kind in (Kind.TEXT, Kind.DOUBTFUL_COMMA):
            raise InputError(f"{where} {place}: {quoted(word)} is not a number. Correct it.")
    return np.array([value for _, value in meanings])


def as_count(word: str, name: str, *, points: bool = False) -> int:
    """The number of objects that a file declares, which must be within the limit."""
    if not (word.isdecimal() and len(word) < 30 and int(word) > 0):
        raise InputError(f"{name} must be the number of objects, not {quoted(word)}. Correct it.")
    (limits.check_point_count if points else limits.check_matrix_size)(int(word))
    return int(word)
