"""Tile maps of regions, from the file to the outputs."""

import csv
import json
import math
import signal
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import shapely
from PIL import Image
from scipy import ndimage

import qapviz as qv
from qapviz.methods import tiles as tiling
from qapviz.methods.pairs import Pool
from qapviz.problem.geography import Cost

# Region "rc" lies in row r from the north and column c from the west.
BOARD = {f"{r}{c}": shapely.box(c, -r - 1, c + 1, -r) for r in range(3) for c in range(4)}
CELLS = [[int(name[0]), int(name[1])] for name in BOARD]


@pytest.fixture
def write(tmp_path):
    def written(shapes):
        features = [
            {
                "type": "Feature",
                "properties": {"name": name, "code": f"c{k}"},
                "geometry": shape and shape.__geo_interface__,
            }
            for k, (name, shape) in enumerate(shapes.items())
        ]
        path = tmp_path / "regions.geojson"
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
        return path

    return written


@pytest.fixture
def board(write, monkeypatch):
    monkeypatch.setattr(tiling, "FULL_EFFORT", 2)
    return qv.read(write(BOARD))


@pytest.fixture(scope="module")
def states():
    return qv.arrange(qv.instances.load("us-states"), short_labels="postal", threads=1)


def test_the_states_keep_their_borders_and_directions(states):
    at, cells = dict(zip(states.labels, states.coordinates, strict=True)), states.cells
    assert (states.measure, states.details["borders"]) == ("geography", 107)
    assert states.details["borders_kept"] >= 96
    assert at["Maine"][0] > at["Ohio"][0] > at["Oregon"][0]
    assert at["Minnesota"][1] > at["Arkansas"][1] > at["Florida"][1]
    land = np.zeros(states.sites.shape, bool)
    land[tuple(cells.T)] = True
    assert ndimage.label(land, np.ones((3, 3)))[1] == 3  # with Alaska and Hawaii
    assert (ndimage.binary_fill_holes(land) == land).all()
    assert f"{states.details['borders_kept']} of 107" in str(states)


@pytest.mark.parametrize("slack", [0, -0.003, 0.003])
def test_a_board_is_its_own_map_across_gaps_and_overlaps(write, board, slack):
    shapes = {name: shape.buffer(slack, join_style="mitre") for name, shape in BOARD.items()}
    result = qv.arrange(qv.read(write(shapes)))
    assert result.cells.tolist() == CELLS
    assert (result.coordinates - result.coordinates[0]).tolist() == [[c, -r] for r, c in CELLS]
    assert [result.details[name] for name in ("borders", "borders_kept")] == [17, 17]
    assert result.details["directions_reversed"] == 0


@pytest.mark.parametrize("west", [178, 178.5])
def test_the_antimeridian_parts_nothing(write, board, west):
    def moved(points):
        return np.c_[(points[:, 0] + west + 180) % 360 - 180, points[:, 1]]

    problem = qv.read(write({name: shapely.transform(x, moved) for name, x in BOARD.items()}))
    assert len(problem.regions.borders) == 17
    assert qv.arrange(problem).cells.tolist() == CELLS


def test_faulty_outlines_are_repaired_and_empty_ones_named(write):
    bow = shapely.Polygon([(4, 0), (5, -1), (5, 0), (4, -1)])
    with pytest.warns(UserWarning, match="Left out, .*: none"):
        problem = qv.read(write(BOARD | {"bow": bow, "dot": shapely.Point(9, 0), "none": None}))
    assert problem.description == "14 regions, 18 borders, 1 invalid outline repaired"


def test_topojson_shares_its_arcs(tmp_path):
    arcs = [[[1, 0], [0, 1]], [[1, 1], [-1, 0], [0, -1], [1, 0]], [[1, 0], [1, 0], [0, 1], [-1, 0]]]
    members = [
        {"type": "Polygon", "arcs": [ring], "id": name}
        for name, ring in (("west", [0, 1]), ("east", [2, -1]))
    ]
    document = {"type": "Topology", "transform": {"scale": [2, 2], "translate": [10, -1]}}
    document |= {"objects": {"a": {"type": "GeometryCollection", "geometries": members}}}
    (path := tmp_path / "a.json").write_text(json.dumps(document | {"arcs": arcs}))
    problem = qv.read(path)
    assert (problem.labels, problem.regions.borders.tolist()) == (("west", "east"), [[0, 1]])
    assert problem.dissimilarities[0, 1] == pytest.approx(6371 * math.radians(2))
    path.write_text(json.dumps(document | {"arcs": arcs[:2]}))
    with pytest.raises(qv.InputError, match="Feature 2"):
        qv.read(path)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_few_islands(write, board, count):
    shapes = {f"i{k}": shapely.box(9 * k, 0, 9 * k + 1, 1) for k in range(count)}
    assert (np.diff(qv.arrange(qv.read(write(shapes))).coordinates[:, 0]) >= 2).all()


def test_a_table_of_places(tmp_path, board, cli):
    rows = [f"p{r}{c},{-r},{c}\n" for r, c in CELLS]
    (path := tmp_path / "places.csv").write_text("name,latitude,longitude\n" + "".join(rows))
    done = cli("arrange", path, "--json")
    assert "plane" not in done.err
    assert json.loads(done.out)["cells"] == CELLS
    assert qv.arrange(qv.read(path, metric="haversine"), (3, 4)).cells.tolist() == CELLS


def test_rows_at_one_place_get_tiles_side_by_side(tmp_path, board):
    rows = ["4.72,2.56"] * 6 + ["2.15,3.94", "4.92,1.85", "4.84,4.65", "0.89,3.04"]
    (path := tmp_path / "places.csv").write_text("\n".join(["longitude,latitude", *rows]))
    result = qv.arrange(qv.read(path, metric="haversine"))
    land = np.zeros(result.sites.shape, bool)
    land[tuple(result.cells[:6].T)] = True
    assert (land.sum(), ndimage.label(land, np.ones((3, 3)))[1]) == (6, 1)
    assert result.coordinates[9, 0] <= result.coordinates[:6, 0].min()


def test_pictures_favour_neighbours_unless_they_are_of_regions(tmp_path, board, write, cli):
    (table := tmp_path / "points.csv").write_text("name,a,b\n00,1,2\n01,3,1\n02,2,4\n")
    for name in BOARD:
        Image.new("RGB", (2, 2)).save(tmp_path / f"{name}.png")
    flags = "--json", "--images", tmp_path, "--plot", tmp_path / "sheet.svg"
    for source, favour in ((table, "neighbours"), (write(BOARD), "geography")):
        assert json.loads(cli("arrange", source, *flags).out)["favour"] == favour


@pytest.mark.kernel
@pytest.mark.parametrize("tiles", ["squares", "hexagons"])
def test_the_compiled_cost_is_the_one_in_numpy(write, board, monkeypatch, tiles):
    gulf = {name: shape for name, shape in BOARD.items() if name not in ("11", "21")}
    problem = qv.read(write(gulf | {"isle": shapely.box(6, 0, 7, 1)}))
    annealed, gaps = tiling._Tiling._annealed, []

    def compared(self, stage, maps, heat, pool):
        """One shuffled layout, annealed for several lengths, has one frame throughout."""
        if stage:
            return pool
        shuffled = Pool(np.random.default_rng(0).permutation(pool.maps[0])[None], np.zeros(1))
        cells = self.places.cells
        assert (self.cost.orders.weights < 0).any()
        for sweeps in (1, 2, 5, 50):
            found = annealed(self, 0, 1, np.full(sweeps, 0.3), shuffled)
            total = self.cost.total(self.frame(cells[shuffled.maps[0]]), cells, found.maps[0])
            gaps.append((total, total - found.lowest))
        return pool

    monkeypatch.setattr(tiling._Tiling, "_annealed", compared)
    qv.arrange(problem, tiles=tiles, starts=1)
    totals, constants = np.transpose(gaps)
    assert np.ptp(totals) > 1
    assert np.ptp(constants) < 1e-3


@pytest.mark.parametrize("tiles", ["squares", "hexagons"])
def test_pins_masks_and_threads(board, tiles):
    mask = np.ones((4, 5), bool)
    mask[1, 1] = False
    options = {"tiles": tiles, "pins": {"00": (3, 4)}, "mask": mask, "seed": 3}
    one, other = (qv.arrange(board, threads=threads, **options) for threads in (1, 3))
    assert one.cells.tolist() == other.cells.tolist()
    assert one.cells[0].tolist() == [3, 4]
    assert mask[tuple(one.cells.T)].all()
    assert qv.verify(one, board) == []


def test_a_pin_moves_only_the_tiles_that_it_must(board):
    far = qv.arrange(board, pins={"00": (0, 7)})
    assert (far.cells.tolist(), far.sites.shape) == ([[0, 7], *CELLS[1:]], (3, 8))
    exchanged = qv.arrange(board, pins={"11": (1, 2)})
    assert exchanged.cells.tolist() == [*CELLS[:5], CELLS[6], CELLS[5], *CELLS[7:]]
    assert list(exchanged.pins) == ["11"]


def test_a_pin_leaves_a_hole_only_in_a_map_that_is_edited(board):
    def moved_and_holes(**options):
        cells = qv.arrange(board, pins={"11": (0, 7)}, **options).cells
        return (cells != CELLS).any(axis=1).sum(), [1, 1] not in cells.tolist()

    assert moved_and_holes() == (2, False)
    assert moved_and_holes(init=qv.arrange(board)) == (1, True)


@pytest.mark.parametrize("tiles", ["squares", "hexagons"])
def test_a_saved_table_is_scored_as_the_map_was(board, tmp_path, tiles):
    made = qv.arrange(board, tiles=tiles)
    made.save(tmp_path / "tiles.csv")
    given = qv.arrange(board, grid=tmp_path / "tiles.csv")
    assert (given.method, given.cells.tolist()) == ("given", made.cells.tolist())
    assert given.objective == pytest.approx(made.objective)
    assert qv.arrange(board, init=made).sites == made.sites


def test_a_grid_comes_back_cell_for_cell(board):
    cells = np.add([CELLS[1], CELLS[0], *CELLS[2:]], (2, 1))
    frame = pd.DataFrame({"label": list(BOARD), "row": cells[:, 0], "column": cells[:, 1]})
    result = qv.arrange(board, grid=frame[::-1])
    assert result.cells.tolist() == cells.tolist()
    # 01 no longer touches 02. Only 00 and 01 are reversed, since a tie is no reversal.
    assert result.details["borders_kept"] == 16
    assert result.details["directions_reversed"] == 1
    assert qv.verify(result, board) == []
    with pytest.raises(qv.InputError, match="00, 01 share cell"):
        qv.arrange(board, grid=frame.assign(column=[1, 1, *cells[2:, 1]]))
    with pytest.raises(qv.InputError, match="outside the 3 x 4 lattice"):
        qv.arrange(board, (3, 4), grid=frame)


@pytest.mark.parametrize("flip", [(1, 1), (1, -1), (-1, 1)])
def test_an_island_in_a_bay_keeps_its_side(write, flip):
    boxes = [(0, 8, 9, 20), (9, 8, 19, 20), (19, 8, 30, 20), (21, 3, 24, 8), (24, 2, 29, 4.5)]
    shapes = [shapely.box(*box) for box in [*boxes, (25, 5, 26.5, 5.7)]]
    shapes = shapely.transform(shapes, lambda points: points * flip)
    result = qv.arrange(qv.read(write(dict(zip("abcdef", shapes, strict=True)))), starts=16)
    cape, island = result.coordinates[4:] * flip
    assert island[0] <= cape[0]
    assert island[1] >= cape[1]
    assert result.details["borders_kept"] == 4


def test_neighbours_on_a_coast_keep_north_and_south(states):
    for result in (states, qv.arrange(states.problem, tiles="hexagons", threads=1)):
        row = dict(zip(result.labels, result.cells[:, 0], strict=True))
        assert row["North Carolina"] <= row["South Carolina"] <= row["Georgia"] <= row["Florida"]


def test_a_huge_grid_is_searched_only_near_the_map(board, monkeypatch):
    sizes, around = [], Cost.around
    monkeypatch.setattr(Cost, "around", lambda *x: sizes.append(len(x[1])) or around(*x))
    cells = qv.arrange(board, 500).cells
    assert (cells - cells[0]).tolist() == CELLS
    assert max(sizes) < 300


def test_a_plane_has_geography_too(board):
    frame = pd.DataFrame([(4e5 + 9e3 * c, 3e5 - 9e3 * r) for r, c in CELLS], columns=["x", "y"])
    assert qv.arrange(qv.Problem.from_points(frame), favour="geography").cells.tolist() == CELLS


def test_a_stopped_search_gives_a_sound_map(states):
    hurried = qv.arrange(states.problem, time_limit=1e-3)
    stopped = qv.arrange(states.problem, progress=lambda _: signal.raise_signal(signal.SIGINT))
    assert (hurried.status, stopped.status) == ("time_limit", "interrupted")
    assert qv.verify(hurried, states.problem) == qv.verify(stopped, states.problem) == []


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"capacity": 2}, "a capacity"),
        ({"method": "exact"}, "'exact'"),
        ({"lattice": (2, 2)}, "only 4 places"),
        ({"tiles": "hexagon"}, "hexagons"),
        ({"short_labels": "cod"}, "code"),
        ({"pins": {"Atlantis": (0, 0)}}, "Atlantis"),
    ],
)
def test_refusals(board, options, words):
    with pytest.raises(qv.InputError, match=words):
        qv.arrange(board, **options)


def test_other_data_have_tiles_but_no_geography():
    cities = qv.instances.load("UScitiesD")
    assert qv.arrange(cities, tiles="hexagons").sites.kind == "hexagons"
    with pytest.raises(qv.InputError, match="must be regions"):
        qv.arrange(cities, favour="geography")


def test_a_saved_map_loads_draws_and_verifies(states, tmp_path):
    states.save(tmp_path / "map.json")
    loaded = qv.load(tmp_path / "map.json")
    assert qv.verify(loaded, states.problem) == []
    assert qv.verify(replace(loaded, objective=loaded.objective - 0.01), states.problem)
    cost = loaded.objective_function
    for false in ({"tallies": cost.tallies._replace(borders_kept=107)}, {"version": 1}):
        assert qv.verify(replace(loaded, objective_function=replace(cost, **false)), states.problem)
    assert "NY" in [text.get_text() for text in loaded.plot(tmp_path / "map.svg").texts]
    ids = [node.get("id", "") for node in ElementTree.parse(tmp_path / "map.svg").iter()]
    expected = [f"tile-{label.replace(' ', '_')}" for label in states.labels]
    assert [one for one in ids if one.startswith("tile-")] == expected


@pytest.mark.parametrize("tiles", ["squares", "hexagons"])
def test_geojson_tiles_and_the_table(board, tmp_path, tiles):
    result = qv.arrange(board, tiles=tiles)
    for name in ("tiles.geojson", "tiles.csv"):
        result.save(tmp_path / name)
    features = json.loads((tmp_path / "tiles.geojson").read_text())["features"]
    shapes = [shapely.geometry.shape(one["geometry"]) for one in features]
    assert all(shape.exterior.is_ccw for shape in shapes)
    assert np.allclose([shape.centroid.coords[0] for shape in shapes], result.coordinates)
    assert shapely.union_all(shapes).geom_type == "Polygon"
    assert shapely.union_all(shapes).area == pytest.approx(shapely.area(shapes).sum())
    table = list(csv.DictReader((tmp_path / "tiles.csv").read_text().splitlines()))
    for rows in (table, [one["properties"] for one in features]):
        assert [row["name"] for row in rows] == list(BOARD)
        assert [[int(row["row"]), int(row["column"])] for row in rows] == result.cells.tolist()


@pytest.mark.parametrize(
    "flags", ["--up Maine", "--plot shepard=a.png", "--colour stress --plot a.png"]
)
def test_what_regions_lack_is_refused_before_the_search(cli, flags):
    done = cli("arrange", "us-states", *flags.split())
    assert (done.code != 0, done.out) == (True, "")
    assert "tile map of regions" in done.err
