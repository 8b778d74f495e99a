"""What release 0.1.0 (commit 8296a15) offered and made.

Run under that release, this file wrote the contents of tests/release/stored. The tests beside that
folder hold every later release to them.
"""

import inspect
import json
import pickle
from importlib import import_module
from pathlib import Path

import numpy as np
import typer

import qapviz as qv
from qapviz.cli.main import build_app

STORED = Path(__file__).parent / "release" / "stored"
NAMED_IN_DOCS = ["qapviz.methods.run.Run", "qapviz.plot.draw", "qapviz.diagnostics.diagnose"]
COMPARISON = {
    "problems": ["m8-r3-seed0", "UScitiesD", "mtcars"],
    "methods": {
        "dacn": {"method": "dacn"},
        "few": {"method": "dacn", "starts": 5},
        "nlim": {"method": "nlim"},
        "irn": {"method": "irn", "solver": "native"},
    },
    "lattice": 4,
    "seeds": 2,
    "threads": 1,
}
POINTS = np.random.default_rng(0).normal(size=(12, 4))


def resolve(path):
    module, _, name = path.rpartition(".")
    try:
        return getattr(import_module(module), name)
    except ModuleNotFoundError:
        return getattr(resolve(module), name)


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def flags(command):
    return {name: p.is_flag for p in command.params for name in (*p.opts, *p.secondary_opts)
            if p.param_type_name == "option"}  # fmt: skip


def commands():
    group = typer.main.get_command(build_app())
    return {name: group.get_command(None, name) for name in group.list_commands(None)}


def seeded_runs():
    """A call for each method, and for each way in which it is commonly varied."""
    cities, twenty = qv.instances.load("eurodist"), qv.instances.generate(20, seed=1)
    six, sammon = qv.instances.generate(6), cities.replace(criterion="sammon")
    runs = {}
    for method in ("ls", "dac", "dacq", "dacn", "hga", "comb", "nlsm", "nlim", "auto"):
        runs[method] = (qv.solve, cities, {"method": method})
        runs[f"{method}-sammon"] = (qv.solve, sammon, {"method": method})
    for method in ("ip", "ir", "irn", "irns", "imp"):
        runs[method] = (qv.solve, twenty, {"method": method, "lattice": 8, "solver": "native"})
    mask = np.arange(25).reshape(5, 5) != 12
    return runs | {
        "ir-highs": (qv.solve, six, {"method": "ir", "lattice": 4}),
        "dacn-3d": (qv.solve, twenty, {"method": "dacn", "lattice": (4, 5, 6)}),
        "auto-lattice": (qv.solve, cities, {"lattice": 16}),
        "exact": (qv.solve, cities, {"method": "exact", "lattice": 4}),
        "exact-ip": (qv.solve, six, {"method": "exact", "lattice": 2, "model": "ip"}),
        "exact-pins": (qv.solve, six, {"method": "exact", "lattice": 3, "pins": {"1": (1, 1)}}),
        "arrange": (qv.arrange, cities, {"mask": mask}),
        "arrange-neighbours": (qv.arrange, cities, {"favour": "neighbours"}),
    }


def _surface():
    paths = [f"qapviz.{name}" for name in (*qv.__all__, "LatticeMDS") if name != "instances"]
    paths += [f"qapviz.instances.{name}" for name in qv.instances.__all__] + NAMED_IN_DOCS
    for path in list(filter(lambda path: inspect.isclass(resolve(path)), paths)):
        paths += [f"{path}.{name}" for name in vars(resolve(path)) if not name.startswith("_")]
    signed = [path for path in paths if callable(resolve(path)) and not path.endswith("Error")]
    return {
        "names": paths,
        "signatures": {path: parameters(resolve(path)) for path in signed},
        "flags": {name: flags(command) for name, command in commands().items()},
    }


def _record():
    import networkx as nx

    from qapviz.methods.table import METHODS

    surface = _surface() | {"options": {name: one.options for name, one in METHODS.items()}}
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in surface.items())
    (STORED / "surface.json").write_text("{" + ",\n".join(lines) + "}\n")
    results = {name: call(data, seed=3, **how) for name, (call, data, how) in seeded_runs().items()}
    results["aligned"] = results["dacn"].align(results["auto"], scale=True)
    results["graph"] = qv.solve(qv.Problem.from_graph(nx.petersen_graph(), groups=[*"ababababab"]))
    results["cut-short"] = qv.solve(qv.instances.generate(30), "exact", time_limit=0.2)
    for name, result in results.items():
        result.save(STORED / f"result-{name}.json")
    qv.compare(**COMPARISON, out=STORED / "comparison.csv")
    for name, how in {"free": {}, "lattice": {"method": "dacn", "lattice": 8}}.items():
        fitted = qv.LatticeMDS(random_state=0, **how).fit(POINTS)
        kept = (fitted, fitted.embedding_, fitted.transform(POINTS[:3] + 0.1))
        (STORED / f"estimator-{name}.pickle").write_bytes(pickle.dumps(kept, protocol=4))


if __name__ == "__main__":
    _record()
