"""Features over coordinates, whitening, and their names on the command line and in a problem file."""

import itertools
import json
import os
import tracemalloc
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebvander, chebvander2d

import rtdtheory as rt
from rtdtheory.model.features import aggregation, chebyshev, fourier, polynomial, radial, tiles, whitened

GRID = np.array(list(itertools.product(range(3), range(4))))
FLAGS = ["--risk", "cvar(tail=0.9)", "--discount", "1/2", "--json"]


@pytest.mark.parametrize("states", [7, 21, 1000])
def test_chebyshev_agrees_with_numpy(states):
    assert chebyshev(states, 5).astype(float) == pytest.approx(chebvander(np.linspace(-1, 1, states), 5), abs=1e-13)


def test_chebyshev_over_two_coordinates_has_each_product_up_to_the_total_degree():
    points = np.random.default_rng(0).uniform([5, -300], [6, 900], (30, 2))
    x, y = (2 * (points - points.min(axis=0)) / np.ptp(points, axis=0) - 1).T
    products = chebvander2d(x, y, [3, 3]).reshape(30, 4, 4)
    expected = [products[:, total - j, j] for total in range(4) for j in range(total + 1)]
    assert chebyshev(points, 3) == pytest.approx(np.column_stack(expected), abs=1e-13)
    assert chebyshev(points, 3).dtype == float


def test_chebyshev_spans_exactly_what_polynomial_does():
    assert chebyshev(4, 2)[1].tolist() == [1, Fraction(-1, 3), Fraction(-7, 9)]
    problems = [replace(rt.examples.demo(), features=build(4, 2)) for build in (chebyshev, polynomial)]
    scaled, plain = (rt.solve(problem, exact=True).values.tolist() for problem in problems)
    assert scaled == plain
    assert rt.certify(problems[0]).evidence == "exact"


@pytest.mark.parametrize("build", [chebyshev, radial, tiles, fourier])
@pytest.mark.parametrize("coordinates", [range(7), np.arange(7)[:, None] * 8 - 3, [10**20 + i for i in range(7)]])
def test_only_the_place_within_the_range_matters(build, coordinates):
    assert build(coordinates, 3).tolist() == build(7, 3).tolist()


def test_radial_bumps_are_gaussians_in_scaled_coordinates():
    # Neighbouring centres are two default widths apart.
    assert radial(5, 5)[0, :3] == pytest.approx(np.exp([0, -2, -8]))
    # The last state is at (1, 1) once scaled, and the centre at (½, 0).
    assert radial(GRID, [[1, 0]], width="1/2")[-1] == pytest.approx([np.exp(-1.25 / 0.5)])
    assert radial(GRID, 2).argmax(axis=0).tolist() == [0, 3, 8, 11]
    assert radial(3, 3, width=1e-200).tolist() == np.eye(3).tolist()


def test_one_tiling_groups_the_states_and_a_border_belongs_to_the_upper_tile():
    for states, count in [(10, 3), (23, 22), (50, 49), (50, 7)]:
        groups = [min(state * count // (states - 1), count - 1) for state in range(states)]
        assert tiles(states, count).tolist() == aggregation(groups).tolist()


def test_tilings_are_shifted_and_empty_tiles_are_dropped():
    plain = aggregation([0, 0, 0, 0, 1, 1, 1, 1, 1])
    shifted = aggregation([0, 0, 1, 1, 1, 1, 2, 2, 2])
    assert tiles(9, 2, tilings=2).tolist() == np.hstack([plain, shifted]).tolist()
    assert tiles([0, 1, 100], 10).tolist() == [[1, 0], [1, 0], [0, 1]]
    # The second of four tilings is shifted by ¼ and ¾, so it parts (0, 0) from (0, ½) and not from (½, 0).
    second = tiles([[0, 0], [1, 0], [0, 1], [2, 2]], 1, tilings=4)[:, 1:4]
    assert second.argmax(axis=1).tolist() == [0, 0, 1, 2]


def test_fourier_features_are_cosines():
    expected = [[np.cos(np.pi * (a * i / 2 + b * j / 3)) for a in range(3) for b in range(3)] for i, j in GRID]
    assert fourier(GRID, 2) == pytest.approx(np.array(expected), abs=1e-14)
    assert fourier(3, 1)[1, 1] == 0


@pytest.mark.parametrize("kind", ["uniform", "given", "chain"])
def test_whitening_is_gram_schmidt_under_the_weights(kind):
    chain = rt.examples.random_chain(8, 3, seed=0)
    q = np.full(8, 1 / 8) if kind == "uniform" else chain.stationary()
    features = polynomial(8, 2)
    white = whitened(features, {"uniform": None, "given": q, "chain": chain}[kind])
    cholesky = np.linalg.cholesky(features.T @ (q[:, None] * features))
    assert white == pytest.approx(features @ np.linalg.inv(cholesky).T, abs=1e-10)


def test_whitening_copes_with_scales_and_weights_far_apart():
    q = 1e-5 ** np.arange(6) / np.sum(1e-5 ** np.arange(6))
    white = whitened(polynomial(6, 3) * [1e-9, 1, 1e9, 1e3], q)
    assert white.T @ (q[:, None] * white) == pytest.approx(np.eye(4), abs=1e-9)


def test_whitening_drops_what_is_dependent_on_the_weighted_states_and_keeps_the_values():
    chain = rt.Chain([[0, 0, 1, 0], [0, 0, 1, 0], [0, 0, 0.5, 0.5], [0, 0, 0.25, 0.75]], cost=[0, 1, 2, 3])
    problem = rt.Problem(chain, rt.CVaR(tail=0.9), [[1, 0, 0], [1, 7, 0], [1, 1, 2], [1, 2, 3]], discount=0.5)
    white = whitened(problem.features, chain)
    assert white.T @ (chain.stationary()[:, None] * white) == pytest.approx(np.eye(2))
    assert rt.solve(replace(problem, features=white)).values == pytest.approx(rt.solve(problem).values)
    assert whitened(tiles(9, 2, tilings=2)).shape == (9, 4)


@pytest.mark.parametrize(
    ("build", "arguments", "cause"),
    [
        (chebyshev, ([0, np.nan], 1), r"states\[1\] is nan"),
        (chebyshev, ([[0, 1], [1, 1]], 1), "Coordinate 1 is the same in every state"),
        (chebyshev, (np.zeros((2, 2, 2)), 1), "one row of coordinates"),
        (chebyshev, ([], 1), "one row of coordinates"),
        (chebyshev, ([-1e308, 1e308], 1), "Rescale"),
        (chebyshev, (5, -1), "degree=-1"),
        (chebyshev, (2, 10**7), "degree=10000000 gives more than"),
        (chebyshev, (10**8, 5), "Use fewer features"),
        (chebyshev, (10**30, 1), "above the limit"),
        (fourier, (np.eye(40), 1), "order=1 gives more than"),
        (radial, (GRID, 10**9), "centres=1000000000 gives more than"),
        (radial, (GRID, [1, 2]), "a row of 2 for each centre"),
        (radial, (5, [1, 1]), "comes twice"),
        (radial, (5, 2, 0), "must be positive"),
        (tiles, (5, 0), "tiles=0"),
        (tiles, (5, 10**400), "above the limit"),
        (tiles, (5, 2, 10**9), "tilings=1000000000 gives more than"),
        (whitened, (None,), "tabular"),
        (whitened, ([1, 2], [1]), "weights are for 1 states"),
        (whitened, ([1, 2], [1, 1]), "sums to 2"),
        (whitened, ([1, 2, 3], rt.examples.forest()), "Fix a policy"),
        (whitened, ([0, 2], [1, 0]), "Every feature is 0"),
        (whitened, ([[1, 1], [1, 1 + 1e-12]],), "cannot be whitened"),
    ],
)
def test_bad_input_is_refused_before_memory_is_taken(build, arguments, cause):
    radial(2, 2)  # imports what it needs
    tracemalloc.start()
    try:
        with pytest.raises(rt.InputError, match=cause):
            build(*arguments)
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()


def grid_chain(states=None):
    transitions = np.random.default_rng(1).dirichlet(np.ones(12), 12)
    return rt.Chain(transitions, cost=GRID.prod(axis=1), states=states)


def coefficients(chain, features, weights=None):
    problem = rt.Problem(chain, rt.CVaR(tail=0.9), features, discount=0.5, weights=weights)
    return pytest.approx(rt.solve(problem).coefficients.tolist())


@pytest.fixture
def solved(cli, tmp_path, monkeypatch):
    """Save a chain in a new working folder, and return the coefficients that the command finds for it."""
    monkeypatch.chdir(tmp_path)

    def solve(chain, *flags):
        rt.save(chain, "model.npz")
        return json.loads(cli("solve", "model.npz", *FLAGS, *flags)[1])["coefficients"]

    return solve


@pytest.mark.parametrize(
    ("text", "features"),
    [
        ("chebyshev:2", chebyshev(12, 2)),
        ("radial:5", radial(12, 5)),
        ("radial:3,1/3", radial(12, 3, width="1/3")),
        ("tiles:4", tiles(12, 4)),
        ("tiles:2,3", tiles(12, 2, tilings=3)),
        ("fourier:3", fourier(12, 3)),
        ("whitened:polynomial:2", whitened(polynomial(12, 2), grid_chain())),
        ("whitened:tabular", np.diag(grid_chain().stationary() ** -0.5)),
    ],
    ids=lambda given: given if isinstance(given, str) else "",
)
def test_features_by_name(solved, text, features):
    assert solved(grid_chain(), "--features", text) == coefficients(grid_chain(), features)


def test_whitening_by_name_uses_the_problems_own_weights(solved):
    found = solved(grid_chain(), "--features", "whitened:chebyshev:2", "--weights", "uniform")
    assert found == coefficients(grid_chain(), whitened(chebyshev(12, 2)), "uniform")


def test_coordinates_come_from_a_shape_a_file_or_the_names(solved, write):
    expected = coefficients(grid_chain(), chebyshev(GRID, 2))
    flags = ["--features", "chebyshev:2"]
    file = write("places.csv", "row,column\n" + "".join(f"{row},{column}\n" for row, column in GRID))
    for source in ("3x4", "3x1x4", file):
        assert solved(grid_chain(), *flags, "--coordinates", source) == expected
    names = [(row, 7, column) for row, column in GRID.tolist()]
    assert solved(grid_chain(names), *flags) == expected
    assert solved(grid_chain(list(map(str, names))), *flags) == expected


@pytest.mark.skipif(os.name == "nt", reason="a file's name cannot hold a colon")
def test_a_file_wins_over_a_name_but_only_beside_its_problem_file(solved, write, tmp_path):
    write("chebyshev:2", "1\n" * 12)
    write("polynomial:1", "1\n" * 12)
    assert len(solved(grid_chain(), "--features", "chebyshev:2")) == 1
    assert len(solved(grid_chain(), "--features", "whitened:chebyshev:2")) == 1
    assert len(solved(grid_chain(), "--features", "polynomial:1")) == 2

    (tmp_path / "study").mkdir()
    write("study/fourier:3", "2\n" * 12)
    head = 'format_version = 1\nmodel = "../model.npz"\nrisk = "expectation"\ndiscount = 0.5\n'
    for text, expected in [("chebyshev:2", chebyshev(12, 2)), ("whitened:fourier:3", np.ones((12, 1)))]:
        problem = rt.load(write("study/problem.toml", f'{head}features = "{text}"'))
        assert problem.features.astype(float) == pytest.approx(expected.astype(float))


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--features", "chebyshev"], "Write chebyshev:DEGREE"),
        (["--features", "fourier:1,2"], "Write fourier:ORDER"),
        (["--features", "tiles:2,x"], "tilings="),
        (["--features", "legendre:2"], "or a file that exists"),
        (["--features", "whitened:"], "or a file that exists"),
        (["--features", "chebyshev:1", "--coordinates", "2x3"], "each of the 4 states"),
        (["--features", "chebyshev:1", "--coordinates", "absent.csv"], "not a grid's shape"),
        (["--features", "polynomial:1", "--coordinates", "2x2"], "applies only to"),
        (["--coordinates", "2x2"], "applies only to"),
    ],
)
def test_a_bad_name_is_refused_with_the_fix(cli, flags, cause):
    status, _, error = cli("solve", *flags)
    assert status == 2 and cause in error


def test_files_of_features_and_coordinates_are_not_written_over(cli, write):
    file = write("numbers.csv", "1\n2\n3\n5\n")
    for flags in (["--features", f"whitened:{file}"], ["--features", "fourier:1", "--coordinates", file]):
        status, _, error = cli("certify", *flags, "--out", file)
        assert status == 2 and "one of the input files" in error
