"""Checks of single arguments. Each returns the value in its plain form, or raises InputError."""

import json
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from qapviz.errors import InputError, unknown


def whole_number(name: str, value: object, least: int = 1, most: int | None = None) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool):
        number = int(value)
        if number >= least and (most is None or number <= most):
            return number
    span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
    raise InputError(f"{name} must be a whole number {span}, not {value!r}.")


def positive_number(name: str, value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and 0 < float(value) < math.inf:
        return float(value)
    raise InputError(f"{name} must be a finite number above 0, not {value!r}.")


def flag(name: str, value: object) -> bool:
    # NumPy's own truth values are known by name, so that --help need not load it.
    if type(value).__name__ == "bool":
        return bool(value)
    raise InputError(f"{name} must be True or False, not {value!r}.")


def choice(name: str, value: object, known: Iterable[str]) -> str:
    """One of the known names, given in any letter case."""
    by_lower_case = {option.lower(): option for option in known}
    if isinstance(value, str) and value.lower() in by_lower_case:
        return by_lower_case[value.lower()]
    raise unknown(name, value, by_lower_case.values())


def parse_value(text: str) -> Any:
    """An option that is written as text, with a number or a truth value as such."""
    try:
        return json.loads(text.lower() if text in ("True", "False") else text)
    except ValueError:
        return text
