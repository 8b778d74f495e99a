"""The columns of a comparison's rows. docs/comparing.md says what each one means."""

from typing import Any

Row = dict[str, Any]
Course = list[tuple[float, float]]  # seconds, and the best objective so far

FAILED = "failed"
COUNTS = (
    "blocks",
    "settled_by_reduction",
    "solver_calls",
    "unproved_blocks",
    "largest_model_variables",
)
FIRST_COLUMNS: dict[str, type] = {  # those of version 1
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
COLUMNS: dict[str, type] = FIRST_COLUMNS | {
    "measure": str,
    "scaling": str,
    "space": str,
    "conditions": str,
    "nodes": int,
    "recovery_error": float,
    "descent_seconds": float,
    "time_limit": float,
    "restarts": int,
    "course": str,
    "settings": str,
    "machine": str,
    "software": str,
}
# The file has these, but the table holds them in its attrs, so that two tables of the same runs
# are equal but for `seconds`.
TIMED = ("course", "descent_seconds")


def course_text(course: Course) -> str:
    return " ".join(f"{seconds:.4g}:{objective:.12g}" for seconds, objective in course)


def parse_course(text: str) -> Course:
    moments = (moment.partition(":") for moment in text.split())
    return [(float(seconds), float(objective)) for seconds, _, objective in moments]
