"""Every public name explains its parameters, and has an example that runs."""

import doctest
import inspect

import numpy as np
import pytest

import qapviz as qv


def public():
    found = {f"{name}": getattr(qv, name) for name in [*qv.__all__, "LatticeMDS"]}
    for name, one in list(found.items()):
        if inspect.ismodule(one):
            found |= {f"{name}.{member}": getattr(one, member) for member in one.__all__}
            del found[name]
    return found | {"plot.draw": qv.plot.draw, "diagnostics.diagnose": qv.diagnostics.diagnose}


PUBLIC = public()


@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert ">>>" in PUBLIC[name].__doc__
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for examples in doctest.DocTestFinder().find(PUBLIC[name], name, globs={"qv": qv, "np": np}):
        assert runner.run(examples).failed == 0


@pytest.mark.parametrize("name", [name for name in PUBLIC if inspect.isfunction(PUBLIC[name])])
def test_every_parameter_is_explained_and_has_a_real_type(name):
    function = PUBLIC[name]
    headings = [line.partition(":")[0] for line in inspect.getdoc(function).splitlines()]
    explained = {
        word.strip(" *") for line in headings if line[:1] != " " for word in line.split(",")
    }
    for parameter in inspect.signature(function).parameters.values():
        assert parameter.name in explained
        if parameter.kind != parameter.VAR_KEYWORD:
            assert str(parameter.annotation).removeprefix("typing.") not in ("Any", "Any | None")
