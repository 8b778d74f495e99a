"""The file in which a long proof records its progress. docs/exact.md describes the format."""

import hashlib
import json
import math
import os
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from qapviz.common.arrays import Ints, array_digest
from qapviz.common.writing import PathLike, replacing
from qapviz.errors import InputError
from qapviz.sites import Subproblem
from qapviz.solvers.interface import ProverResult
from qapviz.solvers.lattice import without_repeats

FORMAT, VERSION = "qapviz checkpoint", 1
SAVE_SECONDS = 1.5  # at least, between saves
MOST_SAVING_SHARE = 0.05  # of the time, which spaces out the saves of a large state
START_AFRESH = "To start afresh, delete it or name another file."


class Checkpoint:
    """The proofs of one problem: one, or with a free scale one for each scale that was tried."""

    def __init__(self, path: PathLike, sub: Subproblem, gap: float, free_scale: bool) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise InputError(f"checkpoint is a file's name, such as 'proof.json', not {path!r}.")
        self._path, self._due = Path(path), 0.0
        problem = _identity(sub) | {"gap": gap, "scale": "free" if free_scale else "fixed"}
        self._content: dict[str, Any] = {"problem": problem, "start": None, "proofs": {}}
        if not os.path.exists(path):
            self._write()
            return
        self._content = self._read()
        if changed := [name for name in problem if problem[name] != self._content["problem"][name]]:
            raise InputError(
                f"The checkpoint {path} is of another proof: it differs in its {changed[0]}. "
                f"To resume it, give the same data and options as before. {START_AFRESH}"
            )

    def start(self, find: Callable[[], Ints]) -> Ints:
        """The map from which the first run began, which decides the scales that are tried."""
        if self._content["start"] is None:
            self._content["start"] = find().tolist()
        return np.array(self._content["start"], np.int64)

    def state(self, key: str) -> ProverResult | None:
        if (stored := self._content["proofs"].get(key)) is None:
            return None
        found = ProverResult(**stored)
        cost = found.cost if len(found.assignment) else math.inf
        return found._replace(assignment=np.array(found.assignment, np.int64), cost=cost)

    def save(self, key: str, state: Callable[[], ProverResult], at_once: bool = False) -> None:
        """Record a proof's state, if that is due. A failure to write does not end the proof."""
        began = time.monotonic()
        if not (at_once or began >= self._due) or not math.isfinite((found := state()).bound):
            return
        cost = found.cost if len(found.assignment) else None
        stored = {"assignment": found.assignment.tolist(), "cost": cost}
        self._content["proofs"][key] = found._asdict() | stored
        try:
            self._write()
        except InputError as error:
            warnings.warn(f"{error} The proof goes on unsaved.", stacklevel=1)
        self._due = began + max(SAVE_SECONDS, (time.monotonic() - began) / MOST_SAVING_SHARE)

    def _write(self) -> None:
        body = _as_text(self._content)  # once, since it may run to megabytes
        head = json.dumps({"format": FORMAT, "version": VERSION, "checksum": _checksum(body)})
        with replacing(self._path) as temporary, temporary.open("w", encoding="utf-8") as file:
            file.write(f"{head[:-1]},\n{body[1:]}\n")
            file.flush()
            os.fsync(file.fileno())

    def _read(self) -> dict[str, Any]:
        path = self._path
        if not path.is_file():
            raise InputError(f"The checkpoint {path} is not a regular file. Name a file.")
        try:
            content = json.loads(path.read_bytes())
            kind, version = content.pop("format"), content.pop("version")
            is_whole = content.pop("checksum", None) == _checksum(_as_text(content))
        except OSError as error:
            raise InputError(f"The checkpoint {path} cannot be read: {error.strerror}.") from None
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            kind, is_whole = None, False
        if kind == FORMAT and version != VERSION:
            raise InputError(
                f"The checkpoint {path} has the format version {version}, but this qapviz reads "
                f"version {VERSION}. Resume it with the release that wrote it. {START_AFRESH}"
            )
        if kind != FORMAT or not is_whole:
            raise InputError(f"{path} is damaged, or is not a checkpoint. {START_AFRESH}")
        return dict(content)


def key_of(prover: str, sub: Subproblem) -> str:
    """Under which a checkpoint holds a proof. Only the sites' scale varies within one file."""
    return f"{prover} prover, width {sub.sites.width!r}"


def _identity(sub: Subproblem) -> dict[str, Any]:
    """Digests of all that a proof depends on, by the words that a refusal uses."""
    return {
        "data or weights": array_digest(vars(sub.pairs).values()),
        "sites": sub.sites.digest(),
        "pins or mask": array_digest(sub.candidates),
        "site costs": array_digest(map(without_repeats, sub.unary)),
        "capacity": sub.capacity,
        "rules": array_digest(sub.rules),
    }


def _checksum(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _as_text(content: object) -> str:
    return json.dumps(content, sort_keys=True, separators=(",", ":"), allow_nan=False)
