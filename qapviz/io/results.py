"""Result <-> file."""

import json
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from qapviz.budget import Status
from qapviz.io.writing import PathLike, check_output, replacing, write_csv
from qapviz.lattice import Lattice
from qapviz.result import Result, Step

FORMAT, VERSION = "qapviz-result", 1
SUFFIXES = (".json", ".csv")


def to_json(result: Result) -> str:
    return json.dumps({"format": FORMAT, "version": VERSION} | _plain(result), default=_plain)


def save(result: Result, path: PathLike) -> None:
    if check_output(path, SUFFIXES).suffix.lower() == ".csv":
        columns = result._columns()
        write_csv(path, [["label", *columns], *zip(result.labels, *columns.values(), strict=True)])
        return
    with replacing(path) as temporary:
        temporary.write_text(to_json(result) + "\n", encoding="utf-8")


def load(path: PathLike) -> Result:
    """Read a result that was saved as JSON."""
    stored = json.loads(Path(path).read_bytes())
    del stored["format"], stored["version"]
    values = _revived(stored)
    values["history"] = tuple(Step(**_revived(step)) for step in stored["history"])
    values["groups"] = {name: tuple(column) for name, column in stored["groups"].items()}
    return Result(**values)


def _plain(value: Any) -> Any:
    if isinstance(value, Lattice):
        return {"shape": value.shape, "width": value.width}
    if is_dataclass(value):
        return {f.name: getattr(value, f.name) for f in fields(value) if f.name != "problem"}
    return value.tolist()


def _revived(stored: dict[str, Any]) -> dict[str, Any]:
    revive: dict[str, Any] = {
        "lattice": lambda lattice: Lattice(lattice["shape"], lattice["width"]),
        "status": Status,
        "labels": tuple,
    } | dict.fromkeys(("coordinates", "cells", "edges"), np.array)
    return {
        name: revive[name](value) if name in revive and value is not None else value
        for name, value in stored.items()
    }
