"""Flows, grids and several subjects."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import squareform

import qapviz as qv
from qapviz.reading.companions import read_grid, read_sites

NAMES = ("Dock", "Saws", "Paint", "Store")
FLOWS = np.array([[0, 40, 35, 0], [0, 0, 10, 15], [0, 25, 0, -5], [0, 0, 0, 0]])
CHART = pd.DataFrame(FLOWS, NAMES, NAMES)
LISTED = CHART.stack().rename_axis(["from", "to"]).reset_index(name="loads").query("loads != 0")


@pytest.mark.parametrize(
    "content",
    [
        CHART.to_csv(index_label="From/To"),
        CHART.replace(0, np.nan).to_csv(),
        CHART.replace(0, "-").to_string(),
        CHART.replace(0, "").mask(np.eye(4, dtype=bool), "X").to_string(),
        CHART.assign(**{"Area (m2)": [400, 250, 300, 900]}).to_csv(),
        CHART.iloc[:, ::-1].to_csv(),
        CHART.iloc[:-1, 1:].to_csv(),
        LISTED.pivot_table("loads", "from", "to", "sum", margins=True, sort=False).to_csv(),
        LISTED.to_csv(index=False),
        LISTED.to_csv(index=False, header=False, sep=" "),
        LISTED.to_json(orient="records"),
        LISTED.to_csv(index=False).replace("Dock,Saws,40", "Dock,Saws,30\nDock,Saws,10"),
    ],
)
def test_each_flow_counts_as_it_is_given(read, content):
    problem = read(content, "flows")
    assert problem.labels == NAMES
    assert np.array_equal(problem.flows, FLOWS)


@pytest.mark.parametrize(
    ("content", "flows"),
    [
        ("0 1 2\n0 0 3\n4 0 0\n", [[0, 1, 2], [0, 0, 3], [4, 0, 0]]),
        ("3\n0 1 2\n0 0 3\n4 0 0\n", [[0, 1, 2], [0, 0, 3], [4, 0, 0]]),
        ("1\n2 3\n", [[0, 0, 0], [1, 0, 0], [2, 3, 0]]),
        ("1\n2\n3\n", [[0, 1, 2], [0, 0, 3], [0, 0, 0]]),
        (",a,b\na,7,1\nb,2,9\n", [[7, 1], [2, 9]]),
        ("a,b\nb,c\na,b\n", [[0, 2, 0], [0, 0, 1], [0, 0, 0]]),
        ("bigram,count\nna,5\nan,3\nnn,2\n", [[2, 5], [3, 0]]),
        ("th 9\nhe 7\net 2\ntt 1\n", [[1, 9, 0], [0, 0, 7], [2, 0, 0]]),
    ],
)
def test_triangles_diagonals_and_bigrams(read, content, flows):
    assert read(content, "flows").flows.tolist() == flows


def with_totals(chart, row, column):
    chart = chart.assign(**{column: chart.sum(axis=1)})
    return pd.concat([chart, chart.sum().to_frame(row).T])


def workbook(frame, **place):
    frame.to_excel(file := io.BytesIO(), **place)
    return file.getvalue()


@pytest.mark.parametrize("names", [NAMES, ("10", "20", "30", "40")], ids=["names", "numbers"])
@pytest.mark.parametrize(
    "totals",
    [("Total", "Total"), ("Total to", "Total from"), ("In", "Out"), ("合計",) * 2, ("", "")],
)
@pytest.mark.parametrize("diagonal", [0, "", "X"])
def test_totals_and_crosses_are_no_flows(read, names, totals, diagonal):
    chart = with_totals(pd.DataFrame(FLOWS, names, names), *totals).astype(object)
    for at in range(4):
        chart.iloc[at, at] = diagonal
    for content in (chart.to_csv(index_label="From/To"), workbook(chart, startrow=2, startcol=1)):
        problem = read(content, "flows")
        assert (problem.labels, problem.flows.tolist()) == (names, FLOWS.tolist())


def test_numbered_columns_and_bands_round_a_chart(read):
    numbered = with_totals(CHART.set_axis([1, 2, 3, 4], axis=1), "Total", "Total")
    banded = ",,To\n,,1,2,3,4\nFrom,1,,40,35,\n,2,,,10,15\n,3,,25,,-5\n,4,,,,\n"
    for content in (numbered.to_csv(), banded):
        assert np.array_equal(read(content, "flows").flows, FLOWS)


@pytest.mark.parametrize("kind", ["flows", "distances", "auto"])
def test_a_symmetric_chart_loses_totals_of_any_name(read, kind):
    matrix = squareform([5, 4, 3, 3, 4, 6])
    chart = with_totals(pd.DataFrame(matrix, NAMES, NAMES), "Ukupno", "Ukupno").astype(float)
    chart.iloc[-1, -1] = np.nan
    problem = read(chart.to_csv(), kind)
    assert problem.labels == NAMES
    assert np.array_equal(problem.flows if kind == "flows" else problem.dissimilarities, matrix)


def test_distances_that_add_up_are_no_totals(read):
    matrix = squareform([1, 2, 3, 4, 5, 6])  # 3 = 1 + 2, 5 = 1 + 4, 6 = 2 + 4
    for columns in (NAMES, [name.upper() for name in NAMES], None):
        frame = pd.DataFrame(matrix, NAMES, columns)
        blank = frame.replace(0, np.nan)
        for text in (frame.to_csv(), blank.to_csv(), blank.assign(Remarks="seen").to_csv()):
            assert np.array_equal(read(text).dissimilarities, matrix)


@pytest.mark.parametrize("kind", ["flows", "graph", "distances"])
def test_a_name_that_is_typed_two_ways_is_no_new_object(read, refusal, kind):
    text = "from,to,km\nDock,Saws,4\nsaws,Paint,3\nDock,Paint,5\n"
    assert "'Saws' is typed in two ways" in refusal(text, kind)
    with pytest.warns(UserWarning, match="--no-strict"):
        assert len(read(text, kind, strict=False)) == 4


def test_a_crosstab_of_edges_needs_no_empty_row(read):
    problem = read("from,b,c,d\na,1,0,0\nb,0,1,1\nc,1,0,0\n", "graph")
    assert problem.dissimilarities[0].tolist() == [0, 1, 2, 2]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (CHART.to_csv() + "Total,0,20,99,12\n", "'Total' may be"),
        (CHART.to_csv() + "Area,400,250,300,900\n", "'Area' may be"),
        ("from,to,trips\nDock,Saws,4\nDock,Paint,3\nDock,Total,7\n", "'Total' may be"),
        ("part,route,volume\nGear,Dock-Saws-Paint,40\nHub,Dock-Paint,30\n", "routes"),
        ("4 3\n1 2 5\n2 3 7\n1 4 2\n", "counts the objects"),
        ("from,Saws,Paint,Store\nDock,,4,\nYard,3,,1\nSaws,,25,\n", "Label them alike"),
    ],
)
def test_what_is_no_department_is_refused(refusal, content, words):
    assert words in refusal(content, "flows")


def test_a_misspelt_column_is_no_new_department(refusal):
    assert "no row is headed 'Paints'" in refusal(
        CHART.to_csv().replace(",Paint", ",Paints"), "flows"
    )


def test_flows_are_offered(refusal):
    assert "--kind flows" in refusal(CHART.abs().to_csv())
    assert "--kind flows" in refusal(LISTED.to_csv(index=False))


def test_sites_keep_their_names(saved):
    assert read_sites(saved(",A,B\nA,0,1\nB,1,0\n")).labels == ("A", "B")
    assert read_sites(saved("bay,x,y\nA,0,1\nB,1,0\n")).labels == ("A", "B")


@pytest.mark.parametrize(
    "content",
    [
        "label,x,y,row,column\n'=b,0.5,1.5,2,0\nOhio,1,1,1,3\n",
        "code,name,row,col\nOH,Ohio,2,4\nDC,Capital,1,1\nB,=b,3,1\n",
        "Ohio,1,3\n=b,2,0\n",
    ],
)
def test_a_grid_gives_each_label_its_cell(saved, content):
    assert read_grid(saved(content), ["Ohio", "=b"])[0].tolist() == [[1, 3], [2, 0]]


@pytest.mark.parametrize("tiles", ["squares", "hexagons"])
@pytest.mark.parametrize(
    "resave",
    [
        lambda frame: frame.to_csv(),
        lambda frame: frame.to_csv(sep=";", decimal=","),
        lambda frame: frame.round(2).to_csv(sep="\t").encode("utf-16"),
        lambda frame: frame.rename(columns=str.upper).to_csv(),
        workbook,
    ],
)
def test_a_saved_grid_keeps_its_tiles(saved, tiles, resave):
    cities = qv.instances.load("UScitiesD")
    made = qv.arrange(cities, (3, 4), tiles=tiles)
    again = qv.arrange(cities, grid=saved(resave(made.to_frame())))
    assert again.sites.kind == made.sites.kind
    assert again.objective == pytest.approx(made.objective)

    flows = qv.Problem.from_flows(FLOWS, labels=NAMES)
    today = qv.score(flows, [0, 3, 1, 2], sites=type(made.sites)((2, 2)))
    found = qv.solve(flows, grid=saved(resave(today.to_frame())))
    assert found.baseline == pytest.approx(today.objective)


@pytest.mark.parametrize("spoilt", [None, float("inf"), "moved"])
def test_hexagons_are_known_from_the_centres_that_are_left(saved, spoilt):
    cities = qv.instances.load("UScitiesD")
    frame = qv.arrange(cities, (3, 4), tiles="hexagons").to_frame().astype({"x": object})
    frame.loc["Denver", "x"] = spoilt
    assert qv.arrange(cities, grid=saved(frame.to_csv())).sites.kind == "hexagons"
    frame["x"] = spoilt
    assert qv.arrange(cities, grid=saved(frame.to_csv())).sites.kind == "lattice"


def test_a_grid_from_a_frame_and_its_faults():
    frame = pd.DataFrame({"row": [0, 1], "column": [2, 0]}, ["a", "b"])
    assert read_grid(frame, ["b", "a"])[0].tolist() == [[1, 0], [0, 2]]
    for faulty, words in (
        (frame[:1], "or several, for b"),
        (frame / 2, "whole numbers"),
        (frame[["row"]], "label, row and column"),
        (pd.concat([frame, frame]), "or several, for b, a"),
    ):
        with pytest.raises(qv.InputError, match=words):
            read_grid(faulty, ["b", "a"])


JUDGED = {
    "Ann": pd.DataFrame(squareform([1, 2, 3, 4, 5, 6]), NAMES, NAMES),
    "Bo": pd.DataFrame(squareform([2, 2, 7, 3, 5, 4]), NAMES, NAMES),
}
STACK = pd.concat(JUDGED, names=["judge", "item"])


def sheets():
    with pd.ExcelWriter(file := io.BytesIO()) as writer:
        for name, frame in JUDGED.items():
            frame.to_excel(writer, sheet_name=name)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "subjects", "names"),
    [
        (STACK.stack().rename_axis(["judge", "a", "b"]).rename("d").to_csv(), "judge", JUDGED),
        (STACK.to_csv(), "judge", JUDGED),
        (sheets(), "sheets", JUDGED),
        ("\n".join(f"{name}\n{x.to_csv()}" for name, x in JUDGED.items()), "stack", JUDGED),
        ("".join(x.to_csv(index_label=name) for name, x in JUDGED.items()), "stack", JUDGED),
        (STACK.droplevel(0).to_csv(), "stack", "12"),
        (STACK.to_csv(index=False), "stack", "12"),
    ],
    ids=["pairs", "column", "sheets", "titles", "corners", "one header", "no labels"],
)
def test_several_subjects(read, refusal, content, subjects, names):
    assert "--subjects" in refusal(content)
    problem = read(content, subjects=subjects)
    expected = qv.Problem.from_subjects(dict(zip(names, JUDGED.values(), strict=True)))
    assert (problem.labels, problem.digest) == (NAMES, expected.digest)


@pytest.mark.parametrize("form", ["matrices", "list"])
def test_subjects_who_judge_numbered_items(read, refusal, form):
    codes = dict(zip(NAMES, (10, 20, 30, 40), strict=True))
    table = STACK.rename(codes).rename(columns=codes)
    listed = table.stack().rename_axis(["judge", "Var1", "Var2"]).rename("value")
    content = (table if form == "matrices" else listed).to_csv()
    assert "--subjects" in refusal(content)
    problem = read(content, subjects="judge")
    assert problem.labels == ("10", "20", "30", "40")
    expected = qv.Problem.from_subjects(JUDGED)
    assert np.array_equal(problem.dissimilarities, expected.dissimilarities)


def test_all_subjects_rate_on_one_scale(read, refusal):
    text = "taster,a,b,rating\n1,x,y,3\n1,x,z,4\n1,y,z,5\n2,x,y,2\n2,x,z,4\n2,y,z,1\n"
    assert "--subjects" in refusal(text)
    with pytest.warns(UserWarning, match="largest similarity, 5,"):
        problem = read(text, "similarities", subjects="taster")
    distances = {"1": [2, 1, 0], "2": [3, 1, 4]}
    frames = {
        name: pd.DataFrame(squareform(x), [*"xyz"], [*"xyz"]) for name, x in distances.items()
    }
    assert problem.digest == qv.Problem.from_subjects(frames).digest


def test_remarks_beside_bigrams_are_no_objects(tmp_path):
    (path := tmp_path / "keys.csv").write_text(
        "bigram,count,note\nth,3,a\nhe,2,a\net,1,b\nte,5,b\n"
    )
    problem = qv.read(path, kind="flows")
    assert problem.labels == ("t", "h", "e")
    assert problem.flows.tolist() == [[0, 3, 5], [0, 0, 2], [1, 0, 0]]
