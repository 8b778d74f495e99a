"""A labelled CSV matrix or table -> Problem."""

import os
from pathlib import Path
from typing import Any

from qapviz.problem import Problem


def read(path: str | os.PathLike[str], kind: str = "auto", **options: Any) -> Problem:
    import pandas as pd

    frame = pd.read_csv(path, index_col=0, float_precision="round_trip")
    if kind == "points" or (kind == "auto" and frame.shape[0] != frame.shape[1]):
        numbers = frame.select_dtypes("number")
        problem = Problem.from_points(numbers, groups=frame, **options)
    else:
        problem = Problem(frame, **options)
    return problem.replace(name=Path(path).stem)
