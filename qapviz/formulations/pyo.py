"""`pyomo.environ`, loaded on first use: most models are only counted here; a worker builds them."""

from typing import Any


def __getattr__(name: str) -> Any:
    if name.startswith("_"):
        raise AttributeError(name)
    import pyomo.environ
    from pyomo.core.expr import LinearExpression

    found = LinearExpression if name == "LinearExpression" else getattr(pyomo.environ, name)
    globals()[name] = found
    return found
