"""A file -> the shape that it holds. The format is known by the content, not by the name."""

import re
from dataclasses import replace

from qapviz.errors import InputError
from qapviz.io.data.cells import workbooks
from qapviz.io.data.cells.headers import as_table
from qapviz.io.data.cells.table import Table
from qapviz.io.data.cells.text import read_text
from qapviz.io.data.formats import npy
from qapviz.io.data.formats.graphs import read_graph
from qapviz.io.data.formats.nexus import read_nexus
from qapviz.io.data.formats.phylip import read_phylip
from qapviz.io.data.formats.tsplib import read_tsplib
from qapviz.io.data.options import TABLE_OPTIONS, Options
from qapviz.io.data.shapes.forms import Shape
from qapviz.io.data.shapes.recognition import recognise
from qapviz.io.data.sizes import check_size
from qapviz.io.sources import Source, Text

_EDGE_LIST_SUFFIXES = (".edges", ".edgelist", ".el", ".ncol")
_NOT_TABLES = {
    rb'\s*\{\s*"format":\s*"qapviz-result"': "a saved result. Read it with qv.load or qapviz plot",
    rb'\s*(?:\[\s*)?\{\s*"': "JSON of a form that is not read. Save the table as CSV",
    rb"%%MatrixMarket": "a Matrix Market file. Save it as a list of edges, or as GraphML",
    rb"(?i)\s*<(?:\?xml|!doctype|html|table)": "XML or a web page. Save the table as CSV",
}


def read_shape(source: Source, options: Options, count: int | None = None) -> Shape:
    """`count` is the number of objects, where that is known."""
    if source.head.startswith(npy.SIGNATURE):
        options.refuse("a .npy file", *TABLE_OPTIONS, "encoding")
        return npy.read_npy(source, options.kind)
    if options.kind == "auto" and source.suffix in _EDGE_LIST_SUFFIXES:
        options.kind = "graph"
    if source.head.startswith(workbooks.SIGNATURES):
        return recognise(read_table(source, options), options, count)
    text = Text(source, options.encoding)
    as_points = options.kind == "points"
    shape = (
        read_nexus(text)
        or read_tsplib(text, as_points)
        or read_graph(text)
        or (None if as_points else read_phylip(text))
    )
    if shape is None:
        check_size(text, options)
        return recognise(_text_table(text, options), options, count)
    options.refuse(f"a file in {shape.notes[0].split(',')[0]} format", *TABLE_OPTIONS)
    return replace(shape, notes=shape.notes + text.notes)


def read_table(source: Source, options: Options) -> Table:
    if not source.head.startswith(workbooks.SIGNATURES):
        return _text_table(Text(source, options.encoding), options)
    grid, notes = workbooks.read_workbook(source, options)
    table = as_table(grid, options)
    return replace(table, notes=notes + table.notes)


def _text_table(text: Text, options: Options) -> Table:
    options.refuse("a text file", "sheet")
    for sign, complaint in _NOT_TABLES.items():
        if re.match(sign, text.head):
            raise InputError(f"This is {complaint}.")
    table = as_table(read_text(text.read(), text.head, options.separator), options)
    return replace(table, notes=text.notes + table.notes)
