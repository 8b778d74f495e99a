"""The compiled core: an extension for each file of cpp/bindings, with its types beside it.

Arrays must have the types that the stubs give, and are copied unless they are contiguous.
"""

import sys
from importlib.util import find_spec
from pathlib import Path

if find_spec(f"{__name__}.processor") is None:
    # In a clone's own folder the source hides the installed package, which has the extensions.
    __path__ += [str(Path(folder, "qapviz", "_core")) for folder in sys.path]
    if find_spec(f"{__name__}.processor") is None:
        raise ImportError(
            "This copy of qapviz is source code whose compiled core has not been built. "
            "Run `pip install .` in the clone, or `make demo` and then use .venv/bin/python."
        )
