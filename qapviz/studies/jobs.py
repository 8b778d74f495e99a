"""One run of a comparison, and the row that it gives."""

from dataclasses import dataclass
from typing import Any

from qapviz import instances
from qapviz.api.solving import solve
from qapviz.budget import Status
from qapviz.errors import InputError, SolverError
from qapviz.lattice import Lattice
from qapviz.methods.table import METHODS
from qapviz.problem import Problem

Row = dict[str, Any]

FAILED = "failed"
COUNTS = (
    "blocks",
    "settled_by_reduction",
    "solver_calls",
    "unproved_blocks",
    "largest_model_variables",
)
COLUMNS: dict[str, type] = {
    "instance": str,
    "method": str,
    "seed": int,
    "objective": float,
    "stress": float,
    "seconds": float,
    "status": str,
    "objects": int,
    "criterion": str,
    "options": str,
    "bound": float,
    "frequency": int,
    **dict.fromkeys(COUNTS, int),
    "error": str,
}
CHECK_SECONDS, WARM_UP_SECONDS = 0.001, 10
NOT_REHEARSED = ("pins", "mask", "init", "solver_log")

_warm: set[tuple[str, str]] = set()


@dataclass(frozen=True, eq=False)
class Entrant:
    """A method with its options, under the label that it has in the table."""

    label: str
    method: str
    options: dict[str, Any]

    def __str__(self) -> str:
        named = {} if self.label == self.method else {"method": self.method}
        return " ".join(f"{name}={_spelt(x)}" for name, x in (named | self.options).items())

    def check(self) -> None:
        """Raise at once if an option is bad. Any other fault will show in the rows."""
        try:
            self._rehearse(CHECK_SECONDS)
        except InputError:
            raise
        except Exception:
            return

    def warm_up(self) -> None:
        """Load libraries and start solvers, once a process, so that no run is timed doing it."""
        key = (self.method, repr(self.options))
        if key not in _warm:
            self._rehearse(WARM_UP_SECONDS, **({"starts": 1} if "starts" in self.options else {}))
            _warm.add(key)

    def _rehearse(self, seconds: float, **changes: Any) -> None:
        """Run on a tiny problem."""
        options = {k: v for k, v in self.options.items() if k not in NOT_REHEARSED}
        options |= changes | {"time_limit": seconds}
        if "lattice" in options:
            options["lattice"] = [2] * options["lattice"].dimensions
        if "reduce" in METHODS[self.method].options:
            options["reduce"] = False
        result = solve(instances.generate(4), self.method, threads=1, **options)
        if result.status == Status.INTERRUPTED:
            raise KeyboardInterrupt


@dataclass(frozen=True, eq=False)
class Job:
    instance: str
    problem: Problem
    entrant: Entrant
    seed: int

    def run(self) -> Row:
        """Any worker can call this. Each run has one thread, so that times compare."""
        entrant = self.entrant
        try:
            entrant.warm_up()
            # A copy, so that no run gains from a matrix that an earlier one has formed.
            problem = self.problem.replace()
            result = solve(problem, entrant.method, seed=self.seed, threads=1, **entrant.options)
        except Exception as error:
            return self.failure(error)
        measured = ("objective", "stress", "seconds", "bound", "frequency")
        return self._row(
            status=str(result.status),
            **{name: getattr(result, name) for name in measured},
            **{name: result.details.get(name) for name in COUNTS},
        )

    def failure(self, error: BaseException) -> Row:
        kind = "" if isinstance(error, InputError | SolverError) else f"{type(error).__name__}: "
        return self._row(status=FAILED, error=" ".join(f"{kind}{error}".split()))

    def description(self) -> Row:
        """The columns that are known before the run."""
        return {
            "instance": self.instance,
            "method": self.entrant.label,
            "seed": self.seed,
            "objects": len(self.problem),
            "criterion": self.problem.criterion,
            "options": str(self.entrant),
        }

    def _row(self, **outcome: Any) -> Row:
        return dict.fromkeys(COLUMNS) | {"error": ""} | self.description() | outcome


def _spelt(value: Any) -> str:
    if isinstance(value, Lattice):
        width = f" width={value.width}" if value.width else ""
        scale = f" scale={value.scale}" if value.scale != "side" else ""
        return "x".join(map(str, value.shape)) + width + scale
    return str(value) if isinstance(value, str | int | float) else "..."
