"""The CSV file of a comparison, from which it resumes."""

import csv
import hashlib
import json
import time
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from qapviz.errors import InputError
from qapviz.io.writing import PathLike, check_output, inert, write_csv
from qapviz.lattice import Lattice
from qapviz.problem import Problem
from qapviz.problem.graphs import GraphSource
from qapviz.problem.points import PointSource
from qapviz.result import Result
from qapviz.studies.jobs import COLUMNS, FAILED, Job, Row

FORMAT = "qapviz-comparison-1"
HEADER = [*COLUMNS, "fingerprint", "format"]
SAVE_SECONDS = 0.5  # the least time between two writes


class Record:
    """Every row of the file, also those of runs that this comparison does not ask for."""

    def __init__(self, path: PathLike) -> None:
        self._path = check_output(path, [".csv"])
        self._rows = {_identity(row): row for row in _read(self._path)}
        self._digests: dict[Problem, str] = {}
        self._unsaved, self._next_save = False, 0.0

    def recall(self, job: Job) -> Row | None:
        """The job's row, if it has been run to its end."""
        row = self._rows.get(_identity(job.description()))
        if row is None or row["status"] == FAILED:
            return None
        if row["fingerprint"] != self._fingerprint(job):
            differs = row["options"] != str(job.entrant)
            how = f"other options ({row['options'] or 'none'})" if differs else "other data"
            raise InputError(
                f"{self._path} holds a run of {job.entrant.label} on {job.instance} that was made "
                f"with {how}. To start afresh, name another file or delete this one."
            )
        return {name: row[name] for name in COLUMNS} | job.description()

    def add(self, job: Job, row: Row) -> None:
        self._rows[_identity(row)] = row | {"fingerprint": self._fingerprint(job), "format": FORMAT}
        self._unsaved = True

    def save(self, *, if_due: bool = False) -> None:
        started = time.perf_counter()
        if not self._unsaved or (if_due and started < self._next_save):
            return
        write_csv(self._path, [HEADER, *([row[n] for n in HEADER] for row in self._rows.values())])
        self._unsaved = False
        self._next_save = started + max(SAVE_SECONDS, 20 * (time.perf_counter() - started))

    def _fingerprint(self, job: Job) -> str:
        """A digest of all that decides a run's outcome, beside its seed."""
        if job.problem not in self._digests:
            self._digests[job.problem] = _digest(job.problem)
        made_of = [self._digests[job.problem], job.entrant.method, _plain(job.entrant.options)]
        return hashlib.sha256(json.dumps(made_of, default=repr).encode()).hexdigest()[:16]


def _identity(row: Row) -> tuple[object, ...]:
    return inert(row["instance"]), inert(row["method"]), row["seed"]


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(name): _plain(item) for name, item in value.items()}
    if isinstance(value, Lattice):
        return [value.shape, value.width, value.scale]
    value = value.coordinates if isinstance(value, Result) else value
    return np.asarray(value).tolist() if hasattr(value, "__array__") else value


def _digest(problem: Problem) -> str:
    source, settings = problem.source, [problem.criterion, problem.width, problem.labels]
    arrays: list[Any]
    if isinstance(source, PointSource):
        # A metric that is a function is known only by what it gives.
        named = isinstance(source.metric, str)
        arrays = [source.points, None if named else source.block(slice(0, 1), slice(None))]
        settings.append(str(source.metric) if named else None)
    elif isinstance(source, GraphSource):
        arrays = [source.edges, source.adjacency.data]
    else:
        arrays = [problem.dissimilarities]
    digest = hashlib.sha256(json.dumps(settings).encode())
    for array in (*arrays, problem.weights):
        digest.update(b"-" if array is None else np.ascontiguousarray(array).ravel().data)
    return digest.hexdigest()


def _read(path: Path) -> list[Row]:
    if not path.exists() or not path.stat().st_size:
        return []
    with (
        suppress(ValueError, ArithmeticError, csv.Error),
        path.open(newline="", encoding="utf-8-sig") as file,
    ):
        header, *lines = csv.reader(file)
        lines = [line for line in lines if line]
        if lines and (len(lines[-1]) < len(HEADER) or lines[-1][-1] in _cut_forms(FORMAT)):
            lines.pop()  # a copy that broke off
        if header == HEADER and all(line[-1] == FORMAT for line in lines):
            return [{n: _parsed(n, text) for n, text in zip(HEADER, x, strict=True)} for x in lines]
    raise InputError(
        f"{path} exists, and is not a comparison that this version can resume ({FORMAT}). "
        "Name another file, or delete this one."
    )


def _cut_forms(text: str) -> list[str]:
    return [text[:length] for length in range(len(text))]


def _parsed(column: str, text: str) -> Any:
    kind = COLUMNS.get(column, str)
    return text if kind is str else kind(Decimal(text)) if text else None
