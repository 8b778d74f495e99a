"""The graph formats that NetworkX reads."""

import io
import json
import re
import warnings
from typing import Any

from qapviz.errors import InputError
from qapviz.io.data.shapes.forms import Network
from qapviz.io.sources import Text

_SIGNS = {
    "GraphML": re.compile(rb"\s*<.*?(?<=<)graphml\b", re.DOTALL),
    "GEXF": re.compile(rb"\s*<.*?(?<=<)gexf\b", re.DOTALL),
    "GML": re.compile(rb'(?:\s*+(?:#.*+|\w++[ \t]++(?:"[^"]*+"|[\d.]++)))*+\s*+graph\s*\['),
    "Pajek": re.compile(rb"(?:\s*+%.*+)*+\s*+\*(?:network|vertices)\b", re.IGNORECASE),
    "node-link JSON": re.compile(rb'\s*\{.*?"nodes"\s*:', re.DOTALL),
}


def read_graph(text: Text) -> Network | None:
    """The graph, or None if the text is in none of these formats."""
    name = next((name for name, sign in _SIGNS.items() if sign.match(text.head[:100_000])), None)
    if name is None:
        return None
    data = text.read()
    try:
        with warnings.catch_warnings(action="ignore"):  # of features that do not concern a map
            graph = _parse(name, data)
    except MemoryError:
        raise
    except Exception as error:  # these parsers raise whatever a damaged file leads them to
        raise InputError(f"This is not valid {name} ({error}). Export the graph again.") from None
    return Network(_by_label(graph), [name])


def _parse(name: str, data: bytes) -> Any:
    import networkx as nx

    if name in ("GraphML", "GEXF"):
        as_utf8 = io.BytesIO(re.sub(rb"\A\s*<\?xml[^>]*>", b"", data))
        return nx.read_graphml(as_utf8) if name == "GraphML" else nx.read_gexf(as_utf8)
    if name == "GML":
        # Files repeat edges without saying so, which NetworkX allows only in a multigraph.
        text = re.sub(r"\bmultigraph\s+[01]\b", "", data.decode())
        return nx.parse_gml(re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1), None)
    if name == "Pajek":
        return nx.parse_pajek(data.decode().splitlines())
    stored = json.loads(data)
    return nx.node_link_graph(stored, edges="links" if "links" in stored else "edges")


def _by_label(graph: Any) -> Any:
    """Nodes under their labels or names, where every node has its own."""
    import networkx as nx

    for attribute in ("label", "name", "Label"):
        labels = {node: str(label) for node, label in graph.nodes(attribute) if label is not None}
        if len(set(labels.values())) == len(graph):
            for _, facts in graph.nodes(data=True):
                del facts[attribute]
            return nx.relabel_nodes(graph, labels)
    return graph
