"""Studies and sweeps: the same on every executor, and safe on disk."""

import json
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import pytest

import rtdtheory as rt

STORED = Path(__file__).parent / "stored"
STUDY = {
    "fleet": "small",
    "stages": 50,
    "replications": 2,
    "trajectories": 3,
    "trace_decays": [0.5],
    "step_size": 0.003,
}
GRID = {"discount": ["3/5", 0.95], "beta": [0, 1]}


class Counting(Executor):
    """Runs each task at once, and counts them."""

    runs = 0

    def submit(self, job, *arguments):
        self.runs += 1
        (future := Future()).set_result(job(*arguments))
        return future


def everything(executor):
    own = rt.Sampled(rt.from_distortion(lambda u: u * (2 - u)), samples=2)  # a lambda must reach the workers
    problem = replace(rt.examples.demo(), risk=own)
    verified = rt.sweep(problem, {"trace_decay": [0, 0.5]}, "verify", relative_tolerance=0.1, executor=executor)
    return rt.fleet.study(**STUDY, executor=executor).rows, verified.rows


@pytest.fixture(scope="module")
def expected():
    return everything(Counting())


def test_results_do_not_depend_on_the_local_executor(expected):
    assert [row["verdict"] for row in expected[1]] == ["converged"] * 2
    for pool in (ThreadPoolExecutor(3), ProcessPoolExecutor(1, get_context("spawn"))):
        with pool:
            assert everything(pool) == expected
    assert rt.fleet.study(**STUDY).rows == expected[0]


def test_results_are_the_same_on_a_dask_cluster(expected, cli, tmp_path):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        with Client(cluster) as client:
            assert everything(client.get_executor()) == expected
        flags = ["small", "--stages", 50, "--replications", 2, "--trajectories", 3, "--trace-decay", 0.5, "--json"]
        flags += ["--step-size", 0.003]
        status, out, _ = cli("fleet", *flags, "--scheduler", cluster.scheduler_address)
    assert status == 0 and json.loads(out)["rows"] == expected[0]


def test_a_sweep_is_certify_at_each_point(cli):
    rows = rt.sweep(rt.examples.demo(), GRID, executor=Counting()).rows
    assert [(row["discount"], row["beta"], row["kappa"], row["verdict"]) for row in rows] == [
        (0.6, 0, 0, "certified"),
        (0.6, 1, 9 / 16, "certified"),
        (0.95, 0, 0, "certified"),
        (0.95, 1, 9 / 16, "fails"),  # the gallery's unstable_demo
    ]
    status, out, _ = cli("sweep", "--vary", "discount=3/5,0.95", "--vary", "beta=0,1", "--workers", 1, "--json")
    assert status == 0 and json.loads(out)["rows"] == rows


def test_an_interrupted_study_resumes_with_nothing_lost(expected, tmp_path):
    def interrupt(done, planned):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        rt.fleet.study(**STUDY, executor=Counting(), out=tmp_path, progress=interrupt)
    assert len(list((tmp_path / "runs").iterdir())) == 5  # those that had ended meanwhile are kept too
    (tmp_path / "runs" / "early-00001.json").unlink()
    seen, counting = [], Counting()
    study = rt.fleet.study(**STUDY, executor=counting, out=tmp_path, progress=lambda *counts: seen.append(counts))
    assert (study.rows, counting.runs, seen[-2:]) == (expected[0], 1, [(4, 5), (5, 5)])


def test_a_killed_command_resumes(tmp_path):
    flags = ["small", "--stages", "20000", "--replications", "40", "--trajectories", "2", "--trace-decay", "0"]
    with subprocess.Popen(
        [sys.executable, "-m", "rtdtheory", "fleet", *flags, "--workers", "1", "--out", tmp_path]
    ) as job:
        while len(list(tmp_path.glob("runs/*.json"))) < 2 and job.poll() is None:
            time.sleep(0.005)
        job.kill()
    saved, counting = len(list(tmp_path.glob("runs/*.json"))), Counting()
    options = {"stages": 20_000, "replications": 40, "trajectories": 2, "trace_decays": [0]}
    resumed = rt.fleet.study("small", **options, executor=counting, out=tmp_path)
    assert saved >= 2 and counting.runs == 42 - saved
    assert resumed.rows == rt.fleet.study("small", **options, executor=Counting()).rows


def test_ctrl_c_ends_a_study_with_one_line(tmp_path):
    command = [sys.executable, "-m", "rtdtheory", "fleet", "--replications", "500", "--workers", "1", "--out", tmp_path]
    restore = partial(signal.signal, signal.SIGINT, signal.default_int_handler)  # a test runner may ignore it
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, preexec_fn=restore) as job:
        while not list(tmp_path.glob("runs/*.json")) and job.poll() is None:
            time.sleep(0.01)
        job.send_signal(signal.SIGINT)
        said = job.communicate()[1]
    assert (job.returncode, said.count("\n")) == (130, 1) and "the same command resumes" in said


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"warm_start": True},
        {"stages": 51},
        {"discount": 0.9},
        {"step_size": 1e-5},
        {"trace_decays": [0]},
        {"risk": rt.Sampled(rt.Semideviation(beta=0.5), samples=4)},
        {"fleet": replace(rt.fleet.instance("small"), max_demand=3)},
        {"fleet": replace(rt.fleet.instance("small"), empty_cost=[[0, 2, 4], [2, 0, 3], [4, 3, 1]])},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_folder_refuses_other_settings_and_stays_as_it_was(change, tmp_path):
    rt.fleet.study(**STUDY, executor=Counting(), out=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(rt.InputError, match="other settings"):
        rt.fleet.study(**STUDY | change, executor=Counting(), out=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_a_sweep_knows_a_measure_in_code_by_its_values(tmp_path):
    def run(slope):
        problem = replace(rt.examples.demo(), risk=rt.from_distortion(lambda u: u + slope * u * (1 - u)))
        return rt.sweep(problem, {"discount": [0.5]}, executor=Counting(), out=tmp_path).rows

    assert run(0.5) == run(0.5)
    with pytest.raises(rt.InputError, match="other settings"):
        run(0.51)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:50], "damaged"),
        (lambda text: text.replace('"profit": ', '"profit": 1', 1), "has been changed"),
        (lambda text: text.replace('"long-00000"', '"long-00001"'), "another run"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 2'), "Upgrade"),
    ],
)
def test_a_damaged_run_is_named_and_never_used(damage, words, tmp_path):
    rt.fleet.study(**STUDY, executor=Counting(), out=tmp_path)
    (path := tmp_path / "runs" / "long-00000.json").write_text(damage(path.read_text()))
    with pytest.raises(rt.InputError, match=rf"long-00000\.json.*{words}"):
        rt.fleet.study(**STUDY, executor=Counting(), out=tmp_path)


def test_a_users_file_is_never_overwritten(tmp_path):
    (tmp_path / "rows.csv").write_text("mine")
    for out in (tmp_path, tmp_path / "rows.csv"):
        with pytest.raises(rt.InputError, match="Choose another"):
            rt.fleet.study(**STUDY, executor=Counting(), out=out)
    assert (tmp_path / "rows.csv").read_text() == "mine"


def test_folders_of_format_1_resume_with_no_run_repeated(expected, tmp_path):
    study, sweep = (shutil.copytree(STORED / name, tmp_path / name) for name in ("study-v1", "sweep-v1"))
    counting = Counting()
    assert rt.fleet.study(**STUDY, executor=counting, out=study).rows == expected[0]
    assert rt.sweep(rt.examples.demo(), GRID, executor=counting, out=sweep).rows[3]["verdict"] == "fails"
    assert counting.runs == 0


@pytest.mark.parametrize(
    ("grid", "options", "words"),
    [
        ({}, {}, "what varies"),
        ({"discount": 0.5}, {}, "list of values"),
        ({"discount": [0.5, 2]}, {}, "discount"),
        ({"tail": [0.5]}, {}, "may also vary"),
        (GRID, {"job": "solve"}, "unknown"),
        (GRID, {"budget": 5}, "no option"),
        (GRID, {"executor": 4}, "Executor"),
    ],
)
def test_bad_sweeps_are_refused_before_any_run(grid, options, words):
    with pytest.raises(rt.InputError, match=words):
        rt.sweep(rt.examples.demo(), grid, **{"executor": (counting := Counting())} | options)
    assert counting.runs == 0
