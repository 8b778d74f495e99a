"""The errors that qapviz raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Data or arguments that cannot be used. The message names the cause and the cure.

    Examples
    --------
    >>> qv.solve([[0, 1], [1, 0]], "dcan")
    Traceback (most recent call last):
    qapviz.errors.InputError: Unknown method 'dcan'. Did you mean 'dacn'? ...
    """


class SolverError(RuntimeError):
    """A solver failed on valid input, or was stopped before it had any answer.

    Examples
    --------
    >>> qv.relax(qv.build_model(qv.instances.generate(5), lattice=2), time_limit=1e-9)
    Traceback (most recent call last):
    qapviz.errors.SolverError: The relaxation was not solved in time. Raise time_limit.
    """


def unknown(what: str, given: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among the known ones."""
    names = list(known)
    close = get_close_matches(str(given), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {what} {given!r}.{hint} Choose from: {some(names, 30)}.")


def some(names: Iterable[str], most: int = 6) -> str:
    """A list of names, cut short for a message."""
    listed = list(names)
    rest = f" and {len(listed) - most:,} more" if len(listed) > most else ""
    return ", ".join(listed[:most]) + rest


def counted(count: int, noun: str) -> str:
    """A count with its noun: '1 pair', '1,200 pairs'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
