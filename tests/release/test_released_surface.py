"""A program written against the release keeps working."""

import inspect
import json

import pytest
from released import STORED, commands, flags, parameters, resolve

import qapviz as qv
from qapviz.methods.table import METHODS

SURFACE = json.loads((STORED / "surface.json").read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def test_every_name_is_there():
    for path in SURFACE["names"]:
        resolve(path)
    assert issubclass(qv.InputError, ValueError)
    assert issubclass(qv.SolverError, RuntimeError)


@pytest.mark.parametrize("path", SURFACE["signatures"])
def test_every_call_still_binds(path):
    then, function = SURFACE["signatures"][path], resolve(path)
    named = [p for p in then if not p[1].startswith("VAR_")]
    positional = [name for name, kind, _ in then if kind in POSITIONAL]
    signature = inspect.signature(function)
    signature.bind(**{name: None for name, _, default in named if default is None})
    signature.bind(**{name: None for name, _, _ in named})
    now = parameters(function)
    assert [name for name, kind, _ in now if kind in POSITIONAL][: len(positional)] == positional
    defaults = {name: default for name, _, default in now}
    # None stands for "the default", which the seeded maps pin.
    assert [p for p in named if p[2] and defaults.get(p[0]) not in (p[2], "None")] == []


def test_every_method_keeps_its_options():
    for name, options in SURFACE["options"].items():
        assert set(options) <= set(METHODS[name].options), name


def test_every_flag_is_there():
    now = commands()
    for name, then in SURFACE["flags"].items():
        assert then.items() <= flags(now[name]).items(), name


def test_exit_codes(cli, monkeypatch):
    assert cli("solve", "UScitiesD", "--method", "dacn").code == 0
    assert cli("--version").code == 0
    assert cli("solve", "no-such-file.csv").code == 2
    assert cli("solve", "UScitiesD", "--no-such-flag").code == 2

    def fail(*_, **__):
        raise qv.SolverError("The solver failed.")

    monkeypatch.setattr("qapviz.api.solving.solve", fail)
    assert cli("solve", "UScitiesD").code == 1
