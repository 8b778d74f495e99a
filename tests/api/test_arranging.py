import numpy as np
import oracles
import pandas as pd
import pytest

import qapviz as qv

SIX = qv.Problem(oracles.random_problem(0, 6).dissimilarities, labels=list("abcdef"))


@pytest.mark.parametrize(
    ("m", "capacity", "shape"),
    [
        (1, 1, (1, 1)),
        (2, 1, (1, 2)),
        (9, 1, (3, 3)),
        (10, 1, (3, 4)),
        (50, 1, (7, 8)),
        (9, 4, (2, 2)),
    ],
)
def test_the_grid_is_chosen_to_fit(m, capacity, shape):
    assert qv.arrange(oracles.random_problem(0, m), capacity=capacity).lattice.shape == shape


def test_the_result_says_what_was_asked_and_survives_saving(tmp_path):
    mask = [[True, False, True, True], [True, True, True, True]]
    result = qv.arrange(SIX, mask=np.array(mask), favour="Neighbours")
    assert result.lattice.shape == (2, 4)
    row, column = result.cells.T
    assert result.coordinates == pytest.approx(
        np.c_[column + 0.5, 1.5 - row] * result.lattice.pitch
    )
    result.save(tmp_path / "tiles.json")
    loaded = qv.load(tmp_path / "tiles.json")
    assert (loaded.favour, loaded.capacity, loaded.mask.tolist()) == ("neighbours", 1, mask)
    assert loaded.details == {"favour": "neighbours", "dpq": result.dpq}


@pytest.mark.parametrize("factor", [1e-20, 1e12])
@pytest.mark.parametrize("options", [{}, {"method": "exact", "solver": "native"}])
def test_the_unit_does_not_matter(factor, options):
    scaled = qv.arrange(SIX.dissimilarities * factor, 3, **options)
    assert scaled.stress == pytest.approx(qv.arrange(SIX, 3).stress)


@pytest.mark.parametrize("options", [{}, {"favour": "neighbours"}, {"method": "exact"}])
@pytest.mark.parametrize("given", [[[0]], [[0, 3], [3, 0]], np.zeros((5, 5))])
def test_trivial_data_has_no_stress(given, options):
    result = qv.arrange(given, **options)
    assert (result.stress, result.details["dpq"]) == (0, 1)
    assert len(np.unique(result.cells, axis=0)) == len(given)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lattice": 2}, "6 objects but only 4 places"),
        ({"mask": np.eye(3)}, "only 3 places"),
        ({"pins": {"a": (0, 0), "b": (0, 0)}}, r"a, b are all pinned to cell \(0, 0\)"),
        ({"pins": {"a": (0, 0)}, "mask": 1 - np.eye(3)}, "a is pinned .* the mask closes"),
        ({"pins": {"a": (2, 0)}}, "not a cell of the 2 x 3 lattice"),
        ({"mask": "mask.txt"}, "array of booleans"),
        ({"mask": [[1, 1, 1], [1]]}, "differ in length"),
        ({"mask": np.ones((3, 3)), "lattice": 4}, "Make them agree"),
        ({"capacity": 0}, "capacity must be a whole number"),
        ({"capacity": None}, "capacity must be a whole number"),
        ({"favour": "neighbors"}, "Did you mean 'neighbours'"),
        ({"method": "dacn"}, "Choose from: anneal, exact"),
        ({"favor": "neighbours"}, "Did you mean 'favour'"),
        ({"solver": "highs"}, "cannot use the option 'solver'"),
        ({"method": "exact", "favour": "neighbours"}, "cannot favour 'neighbours'"),
        ({"method": "exact", "lattice": 40, "model": "ip"}, "variables; the limit"),
        ({"lattice": 600}, "360,000 places"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(qv.InputError, match=message):
        qv.arrange(SIX, **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("width", [1e-60, 1e60])
def test_an_absurd_width_is_still_kept(width):
    result = qv.arrange(SIX, qv.Lattice(3, width=width))
    assert result.lattice.width == width
    assert result.objective == pytest.approx(oracles.objective(SIX, result.coordinates))


def test_too_many_objects_are_refused():
    with pytest.raises(qv.InputError, match="at most 25,000 can be arranged"):
        qv.arrange(qv.Problem.from_points(np.arange(25_001.0)))


def test_a_users_method_is_checked_and_scored_at_the_best_scale():
    def in_order(run, *, sites, capacity, shift=0):
        return run.on_sites(sites, np.arange(len(run.problem)) // capacity + shift)

    line = qv.Problem.from_points([[0], [7], [14]])
    result = qv.arrange(line, (1, 5), method=in_order, shift=1)
    assert (result.method, result.assignment.tolist()) == ("in_order", [1, 2, 3])
    assert (result.objective, result.lattice.pitch) == pytest.approx((0, 7))
    with pytest.raises(qv.InputError, match="pinned"):
        qv.arrange(line, (1, 5), method=in_order, pins={"1": (0, 4)})
    with pytest.raises(qv.InputError, match="Did you mean 'shift'"):
        qv.arrange(line, (1, 5), method=in_order, shfit=1)


def test_a_users_proof_at_one_scale_is_no_claim_about_the_best():
    def proving(run, *, sites):
        return qv.solve(run.problem, "exact", sites=sites, capacity=1)

    assert qv.arrange([3, 4, 5], 2, method=proving).bound is None
    assert qv.arrange([3, 4, 5], qv.Lattice(2, 6), method=proving).status == "optimal"


def test_the_same_positions_give_the_same_dpq_however_they_are_given():
    def in_order(run, *, sites):
        return run.on_sites(sites, np.arange(len(run.problem)))

    problem, cells = qv.instances.load("eurodist"), 0.37 * np.array(list(np.ndindex(5, 5)))
    table = np.linalg.norm(cells[:, None] - cells, axis=-1)
    every = [qv.Lattice(5), qv.Sites(cells), qv.Sites.from_distances(table)]
    scores = [qv.arrange(problem, sites=sites, method=in_order).details["dpq"] for sites in every]
    assert scores == pytest.approx([scores[0]] * 3)


def test_flows_and_ranks_are_not_arranged():
    with pytest.raises(qv.InputError, match="needs dissimilarities"):
        qv.arrange(qv.Problem.from_flows(np.eye(2), np.eye(2)))
    with pytest.raises(qv.InputError, match="ordinal"):
        qv.arrange(qv.Problem([3, 4, 5], scaling="ordinal"))


@pytest.mark.parametrize("shape", [None, (4, 10), (10, 4), 9])
@pytest.mark.parametrize("angle", [0, 45, 90])
def test_a_long_country_keeps_y_up_on_any_grid(shape, angle):
    along = np.random.default_rng(0).random((36, 2)) @ (4, 1j) * np.exp(1j * np.radians(angle))
    frame = pd.DataFrame({"x": along.real, "y": along.imag})
    drawn = qv.arrange(qv.Problem.from_points(frame), shape).coordinates @ (1, 1j)
    known = along - along.mean()
    assert abs(np.angle(np.vdot(known, drawn), deg=True)) < 30  # stretching a diagonal tilts it
    assert abs(np.vdot(known, drawn)) > abs(np.vdot(known.conj(), drawn))  # not mirrored


@pytest.mark.parametrize("favour", ["distances", "neighbours"])
def test_any_arrangement_can_be_edited_and_scored_again(favour):
    made = qv.arrange(SIX, favour=favour)
    given = qv.arrange(SIX, favour=favour, grid=made.to_frame())
    assert (given.cells.tolist(), given.stress) == (made.cells.tolist(), pytest.approx(made.stress))
    edited = qv.arrange(SIX, favour=favour, init=made, pins={"a": tuple(made.cells[1])})
    assert edited.cells.tolist() == made.cells[[1, 0, 2, 3, 4, 5]].tolist()


def test_one_row_puts_a_matrix_in_order():
    line = np.random.default_rng(0).permutation(30)
    columns = qv.arrange(abs(line[:, None] - line) ** 0.5, (1, 30)).cells[:, 1]
    assert columns.tolist() in (line.tolist(), (29 - line).tolist())
