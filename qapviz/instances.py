"""Generated instances, the dissertation's sets, and the bundled real data."""

import itertools
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from qapviz._core import processor
from qapviz.common import checks, limits
from qapviz.errors import InputError
from qapviz.io.data.reading import read, storable, with_companions
from qapviz.problem import Problem

__all__ = ["credit", "generate", "load", "load_set", "names", "set_names"]

_DATA = Path(processor.__file__).parents[1] / "data"  # the build installs it with the core
_GENERATED_NAME = re.compile(r"m(\d{1,9})-r(\d{1,9})(?:-seed(\d{1,18}))?")
_NUMBERED_SETS = [
    (m, r) for sizes in ((50, 100, 150), (150, 300, 500)) for r in (3, 4, 5) for m in sizes
]
# Each set as its instances' (m, r, seed).
_SETS = {
    "planar": list(itertools.product((50, 100, 150), [2], range(10))),
    **{
        f"set{number}": [(m, r, seed) for seed in range(10)]
        for number, (m, r) in enumerate(_NUMBERED_SETS, 1)
    },
    "large": [(m, 3, 0) for m in range(1000, 2501, 250)],
}


def generate(m: int = 50, r: int = 3, seed: int = 0) -> Problem:
    """m random points of a grid in r dimensions, with the width of the data's own box."""
    m = checks.whole_number("m", m, 1, limits.POINTS)
    r = checks.whole_number("r", r, 1, 100_000_000 // m)
    seed = checks.whole_number("seed", seed, 0)
    points = np.random.default_rng(seed).integers(0, 16, (m, r)) * 2 + 1
    problem = Problem.from_points(points, width=32 * math.sqrt(r / 2))
    return problem.replace(name=f"m{m}-r{r}-seed{seed}")


def names() -> list[str]:
    """The bundled real data sets."""
    return list(_files())


def set_names() -> list[str]:
    """The dissertation's sets of generated instances."""
    return list(_SETS)


def load(name: str, **options: Any) -> Problem:
    """Bundled data, with any options of `qv.read`; or a generated instance, as 'm50-r3-seed0'."""
    if isinstance(name, str) and (match := _GENERATED_NAME.fullmatch(name.lower())):
        if unusable := sorted(
            options.keys() - {"criterion", "scaling", "ties", "weights", "groups"}
        ):
            raise InputError(f"A generated instance takes no {unusable[0]!r}. Leave it out.")
        weights, groups = options.pop("weights", None), options.pop("groups", None)
        problem = generate(*map(int, match.groups("0"))).replace(**options)
        problem.reading = storable(options)
        return with_companions(problem, weights, groups)
    if isinstance(name, str) and name.lower() in _SETS:
        raise InputError(
            f"{name!r} is a set of instances. Compare methods over it, load it with load_set, or "
            f"name one of them, such as {generate(*_SETS[name.lower()][0]).name}."
        )
    file = _file(name)
    if (variables := _DATA / "variables" / file.name).exists() and options.get("groups") is None:
        options["groups"] = variables
    return read(file, **options)


def load_set(name: str | int) -> list[Problem]:
    """One of the dissertation's sets: 'planar', 'set1' to 'set18' (or 1 to 18), or 'large'."""
    name = f"set{name}" if str(name).isdecimal() else name
    return [generate(*instance) for instance in _SETS[checks.choice("set", name, _SETS)]]


def credit(name: str) -> str:
    """What a bundled data set is, whose it is, and its licence."""
    file = _file(name)
    rows = (_DATA / "README.md").read_text(encoding="utf-8").splitlines()
    row = next(row for row in rows if row.startswith(f"| `{file.parent.name}/{file.name}`"))
    _, what, _, author, terms = (cell.strip(" ").replace("*", "") for cell in row[1:-1].split("|"))
    return f"{what}. {author}. From {terms}.".replace("`", "")


def _is_known(name: str) -> bool:
    """Whether `load` or `load_set` knows this name."""
    known = {known.lower() for known in (*names(), *_SETS)}
    return name.lower() in known or bool(_GENERATED_NAME.fullmatch(name.lower()))


def _files() -> dict[str, Path]:
    files = [*_DATA.glob("matrices/*.csv"), *_DATA.glob("tables/*.csv")]
    return {file.stem: file for file in sorted(files)}


def _file(name: str) -> Path:
    return _files()[checks.choice("bundled data set", name, _files())]
