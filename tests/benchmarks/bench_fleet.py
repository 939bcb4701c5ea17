"""A stage of the fleet against its four LPs in HiGHS, and the time that the paper's two figures take."""

import subprocess
import sys
import tempfile
import time

import highspy
import numpy as np

import rtdtheory as rt
from tests import fleet_lp
from tests.benchmarks.timing import seconds

STAGES, SOLVED = 20_000, 40


class Recording(rt.fleet.FleetSimulator):
    """Keeps the state and απ of every stage, so that HiGHS gets the LPs that a run meets."""

    def draw(self, state, samples, rng):
        self.met.append((state, self._ahead.copy()))
        return super().draw(state, samples, rng)


def kept_model(fleet, problems):
    """HiGHS at its best: one model that is built once, and changed in place."""
    highs, rows = highspy.Highs(), fleet_lp.balance(fleet.locations)
    highs.silent()
    columns, zeros = np.arange(rows.shape[1], dtype=np.int32), np.zeros(rows.shape[1])
    highs.addVars(len(columns), zeros, zeros)
    highs.addRows(fleet.locations, zeros, zeros, rows.nnz, rows.indptr, rows.indices, rows.data)

    def solve():
        for state, demand, ahead in problems:
            highs.changeColsCost(len(columns), columns, fleet_lp.objective(fleet, ahead))
            highs.changeColsBounds(len(columns), columns, zeros, fleet_lp.upper_bounds(demand))
            for origin, vehicles in enumerate(state):
                highs.changeRowBounds(origin, vehicles, vehicles)
            highs.run()
        return highs.getObjectiveValue()

    assert np.isclose(solve(), fleet_lp.least(fleet, *problems[-1]))
    return solve


def compare(name, **options):
    fleet, rng = rt.fleet.instance(name), np.random.default_rng(0)
    (simulator := Recording(fleet)).met = []
    risk, start = rt.Sampled(rt.Semideviation(beta=1), samples=4), np.full(fleet.locations, options["start"])
    rt.td_on_simulator(simulator, risk, discount=0.95, steps=STAGES, **options | {"start": start})
    met = simulator.met[:: STAGES // SOLVED]
    problems = [(state, fleet_lp.demand(fleet, rng), ahead) for state, ahead in met for _ in range(4)]
    rows = fleet_lp.balance(fleet.locations)
    ours, fresh, kept = seconds(
        lambda: rt.fleet.run(fleet, stages=STAGES, **options),
        lambda: [fleet_lp.least(fleet, *problem, rows) for problem in problems],
        kept_model(fleet, problems),
        repeats=3,
    )
    ours, fresh, kept = ours / STAGES, fresh / len(met), kept / len(met)
    print(
        f"{name}, {options}: {ours * 1e6:.1f} µs a stage; four LPs by linprog {fresh * 1e3:.1f} ms, {fresh / ours:.0f} "
        f"times as long (target 500); in one kept model {kept * 1e3:.1f} ms, {kept / ours:.0f} times"
    )


def main():
    compare("base", step_size=1e-4, start=0)
    compare("busy", step_size=1e-5, start=-1000)  # the slowest case: the vehicles stay spread, and lanes are busy
    for flags in ([], ["--sweep"]):
        with tempfile.TemporaryDirectory() as folder:
            start, command = time.perf_counter(), [sys.executable, "-m", "rtdtheory", "fleet", *flags]
            subprocess.run([*command, "--out", folder], capture_output=True, check=True)
            print(f"{' '.join(command[2:])}, with figures: {time.perf_counter() - start:.1f} s (aim 120)")


if __name__ == "__main__":
    main()
