"""Users' text in a picture: drawn as typed, in whichever installed fonts have its letters."""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

from qapviz.errors import some

LONGEST_LABEL = 48
_NOT_IN_XML = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_EAST_ASIAN = ("CJK", "HIRAGANA", "KATAKANA", "HANGUL", "IDEOGRAPHIC", "FULLWIDTH", "HALFWIDTH")


def shown(text: str, longest: int = LONGEST_LABEL) -> str:
    """The text on one line, without what no font or SVG file can hold, and cut if very long."""
    text = _NOT_IN_XML.sub(lambda found: " " if found[0].isspace() else "\ufffd", text)
    return text if len(text) <= longest else text[: longest - 1] + "\u2026"


def literal(texts: Iterable[str]) -> dict[str, Any]:
    """Text properties under which these texts appear as typed. Warns where a font is missing."""
    families = list(mpl.rcParams["font.family"])
    usual = _letters(font_manager.findfont(font_manager.FontProperties(family=families)))
    letters = {letter for letter in set().union(*texts) if letter.isprintable()}
    fallbacks, missing = _fallbacks(frozenset(c for c in letters if ord(c) not in usual))
    if missing:
        warnings.warn(
            f"No installed font has {some(missing)}, so the picture shows boxes there. Install "
            f"{some(sorted({_font_for(c) for c in missing}))}, or write an .html page, which uses "
            "the browser's fonts.",
            stacklevel=2,
        )
    return {"fontfamily": [*families, *fallbacks], "parse_math": False, "usetex": False}


@contextmanager
def quiet_glyphs() -> Iterator[None]:
    """Silence matplotlib's warning for each missing letter; `literal` has named the font."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"Glyph \d+ .*missing from|Matplotlib currently does not")
        yield


@cache
def _fallbacks(letters: frozenset[str]) -> tuple[list[str], list[str]]:
    """Families that have these letters, and the letters that none has."""
    families, missing = [], set(letters)
    for font in _installed_fonts() if letters else ():
        found = {letter for letter in missing if ord(letter) in _letters(font.fname)}
        if found:
            families.append(font.name)
            missing -= found
        if not missing:
            break
    return families, sorted(missing)


def _installed_fonts() -> list[font_manager.FontEntry]:
    """Upright fonts, the plainest first."""
    manager = font_manager.fontManager
    # Matplotlib's list is cached on disk, and lacks a font installed after our warning.
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    fonts = [f for f in manager.ttflist if f.style == "normal" and "Last Resort" not in f.name]
    return sorted(fonts, key=lambda f: (f.weight != 400, "Sans" not in f.name, f.name))


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return frozenset()


def _font_for(letter: str) -> str:
    """The Noto font for a letter, whose Unicode name starts with that of its script."""
    script = re.split("[ -]", unicodedata.name(letter, "?"))[0]
    if script in _EAST_ASIAN:
        return "Noto Sans CJK"
    if unicodedata.category(letter)[0] in "LM":
        return f"Noto Sans {script.title()}"
    return "Noto Emoji" if ord(letter) >= 0x1F300 else "Noto Sans Symbols"
