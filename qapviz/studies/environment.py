"""The machine and the software of a run, as a paper would state them."""

import os
import platform
import re
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import qapviz

SOLVER_PACKAGES = {
    "highs": "highspy",
    "cbc": "pulp",
    "scip": "pyscipopt",
    "gurobi": "gurobipy",
    "cplex": "cplex",
    "xpress": "xpress",
}


@cache
def machine() -> str:
    processor = platform.machine()
    with suppress(OSError):
        if named := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            processor = " ".join(named[1].split())
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    return f"{processor}, {os.cpu_count()} logical cores, {memory:.0f} GiB, {platform.system()}"


def software(solver: object = None) -> str:
    package = SOLVER_PACKAGES.get(str(solver).partition("_")[0])
    packages = ["numpy", "scipy", *(["pyomo", package] if package else [])]
    own = [f"qapviz {qapviz.__version__}", f"Python {platform.python_version()}"]
    return ", ".join([*own, *filter(None, map(_version, packages))])


@cache
def _version(package: str) -> str:
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return ""
