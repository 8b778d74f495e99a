"""A program or a command pays only for what it uses."""

import subprocess
import sys

import pytest

HEAVY = {"pyomo", "pulp", "matplotlib", "pandas", "shapely", "sklearn", "networkx"}


@pytest.mark.parametrize(
    ("program", "absent"),
    [
        ("import qapviz", {"numpy"}),
        ("import qapviz as qv; qv.solve(qv.instances.generate(6)); qv.model_size(5, 4)", set()),
        ("from qapviz.cli.main import main; main(['--help'])", {"numpy"}),
        ("from qapviz.cli.main import main; main(['solve', 'eurodist'])", set()),
    ],
)
def test_what_is_not_needed_is_not_loaded(program, absent):
    at_exit = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
    printed = subprocess.check_output([sys.executable, "-c", at_exit + program], text=True)
    assert not (HEAVY | absent) & set(printed.splitlines()[-1].split())
