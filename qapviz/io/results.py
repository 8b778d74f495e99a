"""Map <-> file. docs/result-format.md describes the JSON."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from qapviz.errors import InputError
from qapviz.io.result_fields import parse_fields
from qapviz.io.sources import Text, opened
from qapviz.io.writing import PathLike, check_output, replacing, write_csv
from qapviz.lattice import Lattice
from qapviz.maps.map import Map

FORMAT, VERSION = "qapviz-result", 1
SUFFIXES = (".json", ".csv")


def to_json(result: Map) -> str:
    return json.dumps({"format": FORMAT, "version": VERSION} | _plain(result), allow_nan=False)


def save(result: Map, path: PathLike) -> None:
    if check_output(path, SUFFIXES).suffix.lower() == ".csv":
        columns = result._columns()
        write_csv(path, [["label", *columns], *zip(result.labels, *columns.values(), strict=True)])
        return
    with replacing(path) as temporary:
        temporary.write_text(to_json(result) + "\n", encoding="utf-8")


def read_fields(path: PathLike) -> dict[str, Any]:
    """The fields of a result that was saved as JSON; "-" is standard input."""
    with opened(path) as source:
        text = Text(source)
        if not text.head.lstrip().startswith(b"{"):
            raise _foreign()
        try:
            stored = json.loads(text.read())
        except (ValueError, RecursionError) as error:
            raise InputError(f"The JSON is damaged ({error}). Save the result again.") from None
        if stored.get("format") != FORMAT:
            raise _foreign()
        version = stored.get("version")
        if type(version) is not int or version < 1:
            raise InputError(f"The version is {version!r}, not a number. Save the result again.")
        if version > VERSION:
            raise InputError(
                f"The result is in version {version} of the format, and this release reads up to "
                f"version {VERSION}. Upgrade qapviz."
            )
        return parse_fields(stored)


def _foreign() -> InputError:
    return InputError(
        "This is not a saved result. Results are written by --out FILE.json or "
        "result.save('FILE.json'); data is read with qv.read."
    )


def _plain(value: Any) -> Any:
    """Only what strict JSON has: it lacks infinity and NaN, which become null."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, np.ndarray | np.generic):
        is_plain = value.dtype.kind in "biuf" and np.isfinite(value).all()
        return value.tolist() if is_plain else _plain(value.tolist())
    if isinstance(value, Lattice):
        return {"shape": value.shape, "width": value.width}
    if is_dataclass(value):
        names = [field.name for field in fields(value) if field.name != "problem"]
        return {name: _plain(getattr(value, name)) for name in names}
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else str(value)
