"""Saving and loading, problem files, matrices, and damaged input."""

import contextlib
import csv
import io
import json
import os
import zipfile
from dataclasses import replace
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import rtdtheory as rt
from rtdtheory.io.expression import parse_risk
from tests.problems import PAPER, WITH_ORACLES

STORED, DEMO = Path(__file__).parents[1] / "stored", rt.examples.demo()
AWKWARD = ["=1+1", "7", 7, "-x", 'a,"b";c', "#d", "'e", "é<$"]


def awkward_mdp():
    table = [{"@go": [("1/3", (i + 1) % 8, 0.1), ("2/3", 0, F(1, 7), True)], 2: [(1, i, -i)]} for i in range(8)]
    return rt.MDP.from_outcomes(table, states=AWKWARD, start=["1/3", 0, "2/3", 0, 0, 0, 0, 0])


def contents(model):
    states = range(len(model.states))
    if isinstance(model, rt.Chain):
        rows = [model.outcomes(state, exact=True) for state in states]
    else:
        rows = [
            model.actions,
            *(model.outcomes(state, action, exact=True) for state in states for action in model.actions),
        ]
    return list(model.states), rows, None if model.start is None else model.start.tolist(), model.data.in_rewards


MODELS = {
    "awkward names": awkward_mdp(),
    "rewards": rt.examples.forest(),
    "floats": rt.examples.random_chain(5, 3),
    "rescaled": rt.Chain([[1, 2], [0.3, 0.3]], [1e-300, 1e300], states=[9, 3], rescale=True),
    "mixed policy": rt.examples.forest().chain("uniform"),
    "plain policy": rt.examples.garnet(4, 2, 3).chain(1),
    "long fraction": rt.Chain([[1]], [F(7**6000, 7**6000 + 1)]),
}


@pytest.mark.parametrize("suffix", [".csv", ".toml", ".npz"])
@pytest.mark.parametrize("name", MODELS)
def test_a_model_comes_back_whole(tmp_path, name, suffix):
    rt.save(MODELS[name], path := tmp_path / f"model{suffix}")
    assert contents(rt.load(path)) == contents(MODELS[name])
    assert os.listdir(tmp_path) == [path.name]


@pytest.mark.parametrize("suffix", [".csv", ".toml", ".npz"])
def test_files_of_format_version_1_still_open(suffix):
    assert contents(rt.load(STORED / f"model-v1{suffix}")) == contents(awkward_mdp())
    assert list(rt.solve(rt.load(STORED / "problem-v1.toml"), exact=True).coefficients) == [
        F(88518, 3090151),
        F(1144320, 3090151),
    ]


def test_no_cell_that_we_write_can_be_a_formula(cli, tmp_path):
    rt.save(awkward_mdp(), model := tmp_path / "model.csv")
    flags = model, "--risk", "worst_case", "--discount", "0.5", "--json"
    optimum = json.loads(cli("optimize", *flags, "--out", tmp_path / "policy.csv")[1])
    for path in tmp_path.iterdir():
        names = [cell for row in csv.reader(path.read_text(encoding="utf-8").splitlines()) for cell in row[:2]]
        assert "'=1+1" in names and not any(name.startswith(("=", "+", "-", "@")) for name in names)
    assert json.loads(cli("solve", *flags, "--policy", tmp_path / "policy.csv")[1])["values"] == pytest.approx(
        optimum["values"]
    )


@pytest.mark.parametrize(
    "risk",
    [
        *(risk for risk, _ in WITH_ORACLES[::2]),
        [PAPER, rt.EVaR(tail=1e-30), PAPER, rt.Semideviation(beta="1/3", order=2)],
    ],
    ids=repr,
)
def test_a_problem_comes_back_whole(tmp_path, risk):
    problem = replace(DEMO, risk=risk, features=[["1/3", 0.1]] * 4, trace_decay=0, weights=["1/7", "2/7", "3/7", "1/7"])
    rt.save(problem, tmp_path / "p.toml")
    loaded = rt.load(tmp_path / "p.toml")
    assert (loaded.risk, loaded.discount, contents(loaded.chain)) == (problem.risk, F(3, 5), contents(problem.chain))
    assert np.array_equal(loaded.features, problem.features) and np.array_equal(loaded.weights, problem.weights)


def test_a_metric_is_saved_and_code_is_not(tmp_path):
    problem = replace(DEMO, risk=rt.WassersteinBall(radius="1/9", metric=[0, -1, "7/3", 4]))
    rt.save(problem, path := tmp_path / "p.toml")
    assert list(rt.solve(rt.load(path), exact=True).values) == list(rt.solve(problem, exact=True).values)
    before = path.read_text()
    with pytest.raises(rt.InputError, match="is code"):
        rt.save(replace(DEMO, risk=rt.from_distortion(lambda u: u)), path)
    assert path.read_text() == before


def test_a_write_that_fails_leaves_the_old_file(tmp_path, monkeypatch):
    (path := tmp_path / "p.toml").write_text("old")

    def full_disk(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(rt.InputError, match="No space"):
        rt.save(DEMO, path)
    assert (os.listdir(tmp_path), path.read_text()) == (["p.toml"], "old")


POINTING = """format_version = 1
model = "forest.csv"
policy = "optimal"
risk = "expectation"
samples = 2
discount = 0.9
features = "features.csv"
"""


def test_a_problem_file_points_to_files_beside_it_and_flags_override_it(cli, write, tmp_path):
    rt.save(rt.examples.forest(), tmp_path / "forest.csv")
    write("features.csv", "state,a,b,c\n2,0,0,1\n0,1,0,0\n1,0,1,0\n")
    path = write("p.toml", POINTING)
    np.testing.assert_allclose(rt.solve(rt.load(path)).coefficients, [-26.244, -29.484, -33.484])
    assert json.loads(cli("solve", path, "--policy", "cut", "--exact", "--json")[1])["values"] == ["0", "-1", "-2"]
    assert cli("optimize", path)[0] == 0 and cli("optimize", path, "--out", tmp_path / "forest.csv")[0] == 2
    assert isinstance(rt.load(write("m.toml", 'format_version = 1\nmodel = "forest.csv"')), rt.MDP)


INLINE = """format_version = 1
risk = "worst_case"
discount = "1/2"
[model]
transitions = [[0, 1], ["1/2", 0.5]]
cost = [1, 0]
"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 1", "", "no format version"),
        ("format_version = 1", "format_version = 2", "Upgrade"),
        ("discount", "discont", "'discont' is unknown"),
        ("cost = [1, 0]", "cost = [1, 0]\nsamples = 4", "above the"),
        ('"worst_case"', '"mine.py:risk"', "Cannot read the risk"),
        ('"1/2"\n', "1e999999999\n", "beyond"),
        ("0.5]", "0.6]", "Row 1"),
        ("[model]", "[model", "line 4"),
        ('transitions = [[0, 1], ["1/2", 0.5]]\ncost = [1, 0]', 'file = "p.toml"', "another problem file"),
    ],
)
def test_a_bad_problem_file_is_refused_with_its_cause(write, old, new, message):
    assert list(rt.solve(rt.load(write("p.toml", INLINE)), exact=True).values) == [F(4, 3), F(2, 3)]
    with pytest.raises(rt.InputError, match=message):
        rt.load(write("p.toml", INLINE.replace(old, new)))


@pytest.mark.parametrize(
    ("matrix", "costs", "states"),
    [
        ("0.25,0.75\n1,0\n", "3\n4\n", [0, 1]),
        ("2.5e-01 7.5e-01\n1.0 0.0\n", "reward\n-3\n-4\n", [0, 1]),
        (",0,1\n0,0.25,0.75\n1,1,0\n", ",0\n0,3\n1,4\n", [0, 1]),
        ("Ratings\n\nfrom/to;A;B;cost\nA;0,25;0,75;3\nB;1;0;4\n", None, ["A", "B"]),
        ("B,A\nA,75%,25%\nB,0,1\n", "state,cost\nB,4\nA,3\n", ["A", "B"]),
        ("COST,A,STATE,B\n3,0.25,a,0.75\n4,1,b,0\n", None, ["a", "b"]),
        ("A,1/4,3/4\nB,1,0\n", "3,3\n4,4\n", ["A", "B"]),
        ("state,1,2,reward\n1,0.25,0.75,-3\n2,1,0,-4\n", None, [1, 2]),
    ],
)
def test_matrices_with_and_without_labels(write, matrix, costs, states):
    chain = rt.load(write("m.csv", matrix), cost=costs and write("c.csv", costs))
    assert list(chain.states) == states
    assert [chain.outcomes(0), chain.outcomes(1)] == [[(0.25, 0, 3, False), (0.75, 1, 3, False)], [(1, 0, 4, False)]]


def test_archives_of_other_libraries_and_hostile_ones(tmp_path):
    sparse.save_npz(path := tmp_path / "m.npz", sparse.csr_array([[0.25, 0.75], [1, 0]]))
    assert rt.load(path, cost=[3, 4]).outcomes(1) == [(1, 0, 4, False)]
    np.savez(path, P=np.full((2, 2, 2), 0.5), cost=np.zeros((2, 2)))
    assert len(rt.load(path, layout="action,state,next").actions) == 2
    with pytest.raises(rt.InputError, match="ambiguous"):
        rt.load(path)
    np.savez(path, P=np.array([print], dtype=object))
    with pytest.raises(rt.InputError, match="Python objects"):
        rt.load(path)
    np.lib.format.write_array_header_1_0(
        header := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("P.npy", header.getvalue())
    with pytest.raises(rt.InputError, match="too short"):
        rt.load(path)


JUNK = [
    b"",
    b",",
    b";",
    b"\n",
    b'"',
    b"[",
    b"]",
    b"=",
    b"-",
    b"0",
    b"9" * 30,
    b"1e999999999",
    b"nan",
    b"/0",
    b"\0",
    b"\xff",
]
JUNK += [
    b"true",
    b"[[]]",
    b"{}",
    b'"x"',
    b"1.5",
    b"(",
    b")",
    b"#",
    b"1979-05-27",
    b"%",
    b"\t",
    "²".encode(),
    b"9" * 5000,
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 3, 8, 40]), st.sampled_from(JUNK)), min_size=1, max_size=3
)


def damaged(content, edits):
    for share, length, junk in edits:
        at = int(share * len(content))
        content = content[:at] + junk + content[at + length :]
    return content


SAMPLES = {path.name: path.read_bytes() for path in STORED.glob("*-v1.*")}
SAMPLES |= {"inline.toml": INLINE.encode(), "matrix.csv": b",A,B,cost\nA,0.25,0.75,3\nB,1,0,4\n"}
SAMPLES |= {"list.csv": b"idstatefrom,idaction,idstateto,probability,reward\n1,1,2,0.5,3\n1,1,1,0.5,0\n2,1,1,1,1\n"}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[] if name == "list.csv" else [pytest.mark.slow]) for name in sorted(SAMPLES)]
)
@settings(max_examples=int(os.environ.get("RTDTHEORY_EXAMPLES", 250)), derandomize=True, database=None, deadline=None)
@given(edits=EDITS)
def test_a_damaged_file_loads_or_raises_our_own_error(tmp_path_factory, name, edits):
    (path := tmp_path_factory.getbasetemp() / name).write_bytes(damaged(SAMPLES[name], edits))
    with contextlib.suppress(rt.RtdError):
        assert isinstance(rt.load(path), rt.Problem | rt.Chain | rt.MDP)


EXPRESSIONS = [
    b"mixture([(1/2, sampled(cvar(tail=0.1), samples=8)), (0.5, kusuoka([[(1, 0.5)]]))])",
    b"[wasserstein_ball(radius=1, metric=[0, 1]), semideviation(beta='1/3', order=2)]",
]


@settings(max_examples=int(os.environ.get("RTDTHEORY_EXAMPLES", 600)), derandomize=True, database=None, deadline=None)
@given(
    text=st.text(max_size=30)
    | st.builds(damaged, st.sampled_from(EXPRESSIONS), EDITS).map(lambda b: b.decode(errors="surrogateescape"))
)
def test_a_damaged_expression_parses_or_raises_our_own_error(text):
    with contextlib.suppress(rt.RtdError):
        assert isinstance(parse_risk(text), rt.RiskMeasure)
