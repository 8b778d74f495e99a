"""What the usual names of columns and rows say about them."""

import re

_NUMBERING = re.compile(
    r"(?i:#|ids?|idx|index|n[or]\.?|row[ _.]?(?:id|no|number|names?)?|obs|unnamed: \d+|\.\.\.\d+"
    r"|level_0|uu?id|key|.*[ _.-](?:id|no\.?|nr)|id[ _.-].*"
    r"|(?:sample|subject|patient|user|item|object|site|plot|case|record|customer|node)id)"
    r"|.*[a-z]I[dD]"
)
_NAMING = re.compile(
    r"(?i:(?:.*[ _.])?(?:names?|labels?)|samples?|sites?|stations?|objects?|items?|subjects?|code"
    r"|city|country|state|region|model|taxon|taxa|species|nodes?|points?|plot|case|number|zip)"
)
_SUMMARY = re.compile(r"(?i:(?:grand |column |row )?(?:totals?|sum|summe|mean|average|avg)|all):?")
_ENDS = {
    *{("from", "to"), ("source", "target"), ("src", "dst"), ("src", "dest"), ("von", "nach")},
    *{("origin", "destination"), ("origin", "dest"), ("source", "destination"), ("tail", "head")},
    *{("query", "subject"), ("query", "reference"), ("query", "target"), ("parent", "child")},
    *{("row", "col"), ("row", "column"), ("i", "j"), ("first", "second")},
}
_VALUE = re.compile(r"(?i:d|.*(?:dist|dissim|similar|weight|length|cost).*|value|freq|km)")


def numbers_rows(name: str) -> bool:
    return bool(_NUMBERING.fullmatch(name))


def names_rows(name: str) -> bool:
    return bool(_NAMING.fullmatch(name)) or numbers_rows(name)


def is_summary(label: str) -> bool:
    return bool(_SUMMARY.fullmatch(label))


def names_value(name: str) -> bool:
    return bool(_VALUE.fullmatch(name))


def name_ends(one: str, other: str) -> bool:
    """Whether two columns are named as the ends of a pair: from and to, or from_id and to_id."""
    these, those = (re.split(r"[ _.]", name.lower()) for name in (one, other))
    differing = [pair for pair in zip(these, those, strict=False) if pair[0] != pair[1]]
    return len(these) == len(those) and len(differing) == 1 and differing[0] in _ENDS


def are_twins(one: str, other: str) -> bool:
    """Whether two names are as node1 and node2, or a and b."""
    endings = (one[-1:] + other[-1:]).lower()
    return one[:-1] == other[:-1] and endings in ("12", "01", "ab", "uv", "ij")
