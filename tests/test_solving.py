"""What holds for `qv.solve` whatever the method."""

import signal
import subprocess
import sys

import numpy as np
import oracles
import pytest

import qapviz as qv

SEARCHES = ["auto", "ls", "dac", "dacq", "dacn", "hga", "nlsm", "nlim", "comb"]


def test_importing_loads_no_heavy_library():
    code = "import sys, qapviz as qv; qv.solve(qv.instances.load('voting')); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"pyomo", "pulp", "matplotlib", "pandas", "sklearn", "networkx"} & set(loaded)


@pytest.mark.kernel
@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_figures_are_those_of_the_returned_map(method, dimensions):
    problem = oracles.random_problem(1, 9, weighted=True, missing=True, criterion="sammon")
    result = qv.solve(problem, method.upper(), dimensions=dimensions)
    assert result.coordinates.shape == (9, dimensions)
    assert result.objective == pytest.approx(oracles.objective(problem, result.coordinates))
    assert result.stress == pytest.approx(oracles.stress(problem, result.coordinates))
    assert (result.status, result.bound, result.estimated) == ("converged", None, False)


@pytest.mark.parametrize("method", SEARCHES)
def test_threads_do_not_change_the_map(method):
    problem = qv.instances.generate(25, r=4)
    one, two = (qv.solve(problem, method, seed=3, threads=threads) for threads in (1, 2))
    np.testing.assert_array_equal(one.coordinates, two.coordinates)


@pytest.mark.parametrize("method", ["auto", "dacn", "nlim"])
@pytest.mark.parametrize("criterion", ["raw", "sammon"])
def test_the_unit_does_not_change_the_stress(method, criterion):
    matrix = qv.instances.load("eurodist").dissimilarities
    plain, *scaled = (
        qv.solve(qv.Problem(matrix * unit, criterion=criterion), method).stress
        for unit in (1, 1e-20, 1e12)
    )
    assert scaled == pytest.approx([plain] * 2, rel=1e-5)


def test_a_far_origin_does_not_change_the_stress():
    points = np.random.default_rng(0).normal(size=(12, 3))
    near, far = (qv.solve(qv.Problem.from_points(points + x)).stress for x in (0, 1e9))
    assert far == pytest.approx(near, rel=1e-5)


@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize("criterion", ["raw", "sammon"])
def test_the_obvious_maps(method, criterion):
    for zeros in (np.zeros((1, 1)), np.zeros((5, 5))):
        result = qv.solve(qv.Problem(zeros, criterion=criterion), method)
        assert result.stress == 0
        assert np.ptp(result.coordinates, axis=0).max() == 0
    two = qv.solve(qv.Problem([7.0], criterion=criterion), method).coordinates
    assert np.linalg.norm(two[0] - two[1]) == pytest.approx(7, rel=0.02)


@pytest.mark.parametrize("method", ["auto", "dacn", "nlsm", "nlim", "comb"])
@pytest.mark.parametrize("apart", [1e-3, 1e-13])
def test_near_duplicates_map_as_well_as_duplicates(method, apart):
    points, noise = np.split(np.random.default_rng(0).normal(size=(45, 4)), [30])
    twins, near = (
        qv.solve(
            qv.Problem.from_points(np.r_[points, points[:15] + x * noise], criterion="sammon"), how
        )
        for x, how in ((0, "auto"), (apart, method))
    )
    assert near.stress < twins.stress * (1.01 if method == "auto" else 1.6)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("dacn", {"starts": 10**7}),
        ("hga", {"generations": 10**7}),
        ("auto", {}),
        ("auto", {"lattice": 8}),
    ],
)
def test_a_time_limit_returns_the_best_so_far(method, options):
    result = qv.solve(qv.instances.generate(60), method, time_limit=0.3, **options)
    assert result.status == "time_limit"
    assert result.stress < 0.2
    assert "time limit" in repr(result)


@pytest.mark.parametrize("method", SEARCHES)
def test_no_time_at_all_still_gives_a_whole_map(method):
    result = qv.solve(qv.instances.generate(400), method, time_limit=1e-9)
    assert np.isfinite(result.coordinates).all()
    assert result.status == "time_limit"


def test_ctrl_c_returns_the_best_so_far():
    before = signal.getsignal(signal.SIGINT)
    presses = iter([signal.SIGINT])

    def press_once(_):
        for press in presses:
            signal.raise_signal(press)

    result = qv.solve(qv.instances.generate(60), "dacn", starts=10**7, progress=press_once)
    assert result.status == "interrupted"
    assert 0 < result.details["starts"] < 10**7
    assert signal.getsignal(signal.SIGINT) is before


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "dacm"}, "Did you mean 'dac"),
        ({"method": "dacn", "solver": "highs"}, "cannot use the option 'solver'. It is for exact"),
        ({"method": "nlim", "lattice": 4}, "cannot use the option 'lattice'"),
        ({"criterion": "sammon"}, "Give it to the problem"),
        ({"method": "dacn", "starts": 0}, "starts must be"),
        ({"method": "ls", "lattice": 2000}, "Use 'dacn'"),
        ({"seed": -1}, "seed must be"),
        ({"threads": 0}, "threads must be"),
        ({"time_limit": float("nan")}, "time_limit must be"),
        ({"dimensions": 51}, "dimensions must be"),
        ({"dimensions": 3, "lattice": (4, 4)}, "does not have dimensions=3"),
        ({"init": np.zeros((2, 2))}, "coordinates of 3 objects"),
    ],
)
def test_bad_arguments_name_the_cause(options, message):
    with pytest.raises(qv.InputError, match=message):
        qv.solve([3, 4, 5], **options)


def test_a_result_is_frozen_and_makes_a_frame():
    result = qv.solve(qv.instances.load("eurodist"), "dacn")
    with pytest.raises(AttributeError):
        result.stress = 0
    assert not result.coordinates.flags.writeable
    athens = result.to_frame().loc["Athens"]
    assert athens[["x", "y", "row", "column"]].tolist() == [
        *result.coordinates[0],
        *result.cells[0],
    ]
    drawn = oracles.pdist(result.coordinates)
    assert result.stress1 == pytest.approx((result.objective / (drawn**2).sum()) ** 0.5)
