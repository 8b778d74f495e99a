"""The page in headless Chromium, with the network off."""

import dataclasses
import os
import shutil

import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import cdist

import qapviz as qv
from qapviz.common import limits
from qapviz.plot.page import rows

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
BROWSERS = ("chromium", "chromium-browser", "google-chrome")
NEXT_FRAME = "new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))"
# The middle of the pixels of one colour on a canvas, in the window; or null.
FIND_COLOUR = """(canvas, colour) => {
  const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
  copy.drawImage(canvas, 0, 0);
  const { data, width } = copy.getImageData(0, 0, canvas.width, canvas.height);
  const { left, top } = canvas.getBoundingClientRect();
  let [x, y, found] = [0, 0, 0];
  for (let k = 0; k < data.length / 4; k++) {
    if (data[4 * k + 3] > 250 && colour.every((part, c) => Math.abs(data[4 * k + c] - part) < 6)) {
      [x, y, found] = [x + (k % width), y + Math.floor(k / width), found + 1];
    }
  }
  return found ? [left + x / found, top + y / found] : null;
}"""
RED, LIME, BLUE, INK = (255, 0, 0), (0, 255, 0), (0, 0, 255), (0x1D, 0x23, 0x29)
NEAR, WORST = (0x1A, 0x1A, 0xFF), (0xFF, 0, 0xB4)


def unavailable(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"The page is not tested: {reason}")


@pytest.fixture(scope="module")
def browser():
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        unavailable("install playwright.")
    path = os.environ.get("QAPVIZ_BROWSER") or next(filter(None, map(shutil.which, BROWSERS)), None)
    if not path:
        unavailable("install Chromium, or give its path in QAPVIZ_BROWSER.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=FLAGS)


@pytest.fixture(scope="module")
def window(browser):
    return browser.new_context(offline=True, viewport={"width": 900, "height": 700}).new_page()


@pytest.fixture
def show(window, tmp_path):
    """Opens a result's page. The test fails if the page logs anything or asks for another file."""
    path, faults = tmp_path / "map.html", []
    listeners = {
        "console": lambda message: faults.append(message.text),
        "pageerror": lambda error: faults.append(error),
        "request": lambda asked: asked.url == path.as_uri() or faults.append(asked.url),
    }
    for event, listener in listeners.items():
        window.on(event, listener)

    def open_page(result, **options):
        result.plot(path, **options)
        window.goto(path.as_uri())
        window.evaluate(NEXT_FRAME)
        return window

    yield open_page
    window.evaluate(NEXT_FRAME)
    for event, listener in listeners.items():
        window.remove_listener(event, listener)
    assert not faults


def choose(page, label):
    page.fill("#search", label)
    page.press("#search", "Enter")


def table(page, name):
    cells = "rows => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    return page.eval_on_selector_all(f"#{name} tbody tr", cells)


def find(page, canvas, colour):
    page.evaluate(NEXT_FRAME)
    return page.eval_on_selector(canvas, FIND_COLOUR, colour)


def test_search_and_choose(show, europe):
    page = show(europe)
    assert "dacn" in page.inner_text("header")
    page.fill("#search", "MA")
    assert page.locator("#matches button").all_inner_texts() == ["Madrid", "Marseilles"]
    page.click("#matches button")
    assert page.inner_text("h2") == "Madrid"
    assert table(page, "nearest")[0][:2] == ["Barcelona", "636"]
    page.click("#nearest button")
    assert page.inner_text("h2") == "Barcelona"
    page.fill("#search", "Atlantis")
    assert "No label" in page.inner_text("#matches")
    page.keyboard.press("Escape")
    assert page.locator("h2").count() == 0


def test_hover_click_zoom_and_drag(show, map_of):
    result = map_of([[0, 0], [3, 1], [2, 2]], labels=list("abc"))
    page = show(result, colour=["#0000ff", "#00ff00", "#ff0000"])
    start = np.array(find(page, "#map canvas", RED))
    page.mouse.move(*start)
    assert page.inner_text("#tip").startswith("c\n")
    page.mouse.click(*start)
    assert page.inner_text("h2") == "c"
    before = np.linalg.norm(find(page, "#map canvas", BLUE) - start)
    page.mouse.wheel(0, 200)
    page.evaluate(NEXT_FRAME)
    assert np.linalg.norm(find(page, "#map canvas", BLUE) - start) < 0.8 * before
    page.mouse.down()
    page.mouse.move(*(start + 40), steps=2)
    page.mouse.up()
    assert find(page, "#map canvas", RED) == pytest.approx(start + 40, abs=1.5)
    page.click("#reset")
    assert find(page, "#map canvas", RED) == pytest.approx(start, abs=1.5)


def test_the_shepard_diagram_and_the_map_are_linked(show, map_of):
    page = show(map_of([[0, 0], [3, 0]], qv.Problem([[0, 5], [5, 0]], labels=list("ab"))))
    x, y = find(page, "#shepard canvas", WORST)
    assert find(page, "#map canvas + canvas", INK) is None
    page.mouse.move(x, y)
    assert page.inner_text("#tip") == "a \N{EN DASH} b\ngiven 5, drawn 3"
    assert find(page, "#map canvas + canvas", INK) is not None
    page.mouse.move(x - 9, y - 9)
    page.mouse.down()
    page.mouse.move(x + 9, y + 9, steps=2)
    page.mouse.up()
    assert table(page, "marked") == [["a \N{EN DASH} b", "5", "3"]]
    choose(page, "a")
    assert find(page, "#shepard canvas", NEAR) == pytest.approx([x, y], abs=1.5)


def problem_of_kind(kind):
    random = np.random.default_rng(1)
    points = random.random((320, 5)) + 1e6 * (kind == "euclidean")
    if kind == "graph":
        graph = nx.connected_watts_strogatz_graph(320, 4, 0.2, seed=0)
        nx.set_edge_attributes(graph, {edge: random.random() for edge in graph.edges}, "weight")
        return qv.Problem.from_graph(graph, criterion="sammon")
    if kind == "gaps":
        matrix, dropped = cdist(points, points), np.triu(random.random((320, 320)) < 0.3, 1)
        matrix[dropped | dropped.T] = np.nan
        return qv.Problem(matrix, weights=1 + cdist(points[:, :1], points[:, :1]))
    return qv.Problem.from_points(points, {"wide": "cosine"}.get(kind, kind))


@pytest.mark.parametrize("kind", ["euclidean", "correlation", "wide", "cityblock", "graph", "gaps"])
def test_neighbours_and_worst_pairs_are_the_true_ones(show, map_of, monkeypatch, kind):
    if kind == "wide":
        monkeypatch.setattr(rows, "CARRIED_NUMBERS", 0)
        monkeypatch.setattr(rows, "CARRIED_COLUMNS", 0)
    problem, points = problem_of_kind(kind), np.random.default_rng(2).random((320, 2))
    page = show(map_of(points, problem))
    choose(page, problem.labels[17])
    given = problem.dissimilarities[17].copy()
    given[17] = np.nan
    costs = (given - cdist(points, points)[17]) ** 2
    costs *= 1 if problem.weights is None else problem.weights[17]
    costs /= given if problem.criterion == "sammon" else 1
    for name, order in (("nearest", np.argsort(given)), ("worst", np.argsort(-costs))):
        labels, values, _ = zip(*table(page, name), strict=True)
        assert labels == tuple(problem.labels[j] for j in order[:8])
        assert np.array(values, float) == pytest.approx(given[order[:8]], rel=1e-3)


def test_sampled_neighbours_are_called_so(show, map_of, monkeypatch):
    monkeypatch.setattr(limits, "MATRIX_OBJECTS", 310)
    monkeypatch.setattr(rows, "SAMPLED_PARTNERS", 50)
    page = show(map_of(np.random.default_rng(0).random((320, 2)), metric="cityblock"))
    choose(page, "7")
    assert "from a sample" in page.inner_text("#details")


def test_labels_appear_as_typed(show, map_of):
    labels = ["</script><b>", "$x$", "a & b", "<!--<script>", "東京\u2028$title"]
    result = map_of(np.random.default_rng(0).random((5, 2)), labels=labels)
    page = show(result, colour={"<i>": labels}, title="</title><b>$x")
    assert page.title() == page.inner_text("h1") == "</title><b>$x"
    for label in labels:
        choose(page, label)
        assert page.text_content("h2") == label
        assert {row[0] for row in table(page, "nearest")} == set(labels) - {label}
        assert label in page.text_content("#key")


def test_tiles_show_their_images_with_row_zero_on_top(show, tiles_at, swatches):
    result = tiles_at([[0, 0], [0, 1], [1, 0]], (2, 2), labels=["red", "lime", "blue"])
    page = show(result, images=swatches)
    red, lime, blue = (find(page, "#map canvas", colour) for colour in (RED, LIME, BLUE))
    assert red[0] + 100 < lime[0]
    assert red[1] + 100 < blue[1]
    page.mouse.click(*blue)
    assert page.inner_text("h2") == "blue"


@pytest.mark.parametrize("lattice", [(8,), (4, 4, 4)])
def test_other_dimensions_and_no_data(show, lattice):
    result = qv.solve(qv.instances.load("voting"), "dacn", lattice=lattice, starts=2)
    page = show(dataclasses.replace(result, problem=None))
    choose(page, "Hunt")
    assert page.inner_text("h2") == "Hunt(R)"
    assert "without the data" in page.inner_text("#details")


def test_ten_thousand_objects_fit_in_ten_megabytes(show, map_of, tmp_path):
    points = np.random.default_rng(0).random((10_000, 100))  # the most that a page carries
    problem = qv.Problem.from_points(points, labels=[f"Sample {k}" for k in range(10_000)])
    page = show(map_of(points[:, :2], problem))
    assert (tmp_path / "map.html").stat().st_size < 10e6
    choose(page, "Sample 42")
    nearest = np.argsort(cdist(points[[42]], points)[0])[1]
    assert table(page, "nearest")[0][0] == f"Sample {nearest}"
