"""A built model as an LP or MPS file, with names that say which object and cell they mean."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from qapviz.formulations.building import origin_of

FORMATS = {".lp": "cpxlp", ".mps": "mps"}
LONGEST_LABEL = 40
# What each index of a variable or row stands for: an object (i) or a cell (k).
INDICES = {
    "x": "ik",
    "y": "iikk",
    "z": "ik",
    "one_cell": "i",
    "one_placing": "ii",
    "link_first": "iik",
    "link_second": "iik",
    "excess": "ik",
    "symmetry": "i",
}


def write_model(model: pyo.ConcreteModel, path: Path, labels: Sequence[str]) -> None:
    """The suffix picks the format. x(Rome,1_3) is 1 when Rome is in row 1 and column 3."""
    cells = list(model.cells)
    places = origin_of(model).sub.lattice.cells(cells).tolist()
    names: dict[str, Any] = {
        "i": plain_names(labels),
        "k": {cell: "_".join(map(str, place)) for cell, place in zip(cells, places, strict=True)},
    }

    def name(part: Any) -> str:
        family, index = part.parent_component().local_name, part.index()
        if family not in INDICES:
            return str(family)
        indices = zip(INDICES[family], index if isinstance(index, tuple) else [index], strict=True)
        return f"{family}({','.join(names[kind][number] for kind, number in indices)})"

    model.write(str(path), format=FORMATS[path.suffix.lower()], io_options={"labeler": name})


def plain_names(labels: Sequence[str]) -> list[str]:
    """Labels in the letters that every reader takes; all are numbered if any would be lost."""
    names = []
    for label in labels:
        letters = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
        names.append(re.sub(r"[^A-Za-z0-9]+", "_", letters).strip("_")[:LONGEST_LABEL])
    if all(names) and len(set(names)) == len(names):
        return names
    return [f"{number}_{name}".rstrip("_") for number, name in enumerate(names)]
