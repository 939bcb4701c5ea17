"""Calibrate `verify` on problems that try to fool it: [COUNT [FIRST_SEED [LOG2_BUDGET]]]."""

import sys
import time
from collections import Counter, defaultdict

import numpy as np
from scipy.integrate import solve_ivp

import rtdtheory as rt
from tests.hard_problems import errors, hard_problem, wrong_point


def runs_away(problem):
    """Integrate −Ū with SciPy, from starts that are as far out as `verify`'s and farther."""
    rng = np.random.default_rng(0)
    size = len(problem.chain.states) if problem.features is None else problem.features.shape[1]
    rate = abs(rt.operators.jacobian(problem, np.zeros(size))).max()

    def far(_, r):
        return abs(r).max() - 1e30

    far.terminal = True
    for start in 1e14 * rng.normal(size=(8, size)):
        for sign in (1, -1):
            path = solve_ivp(
                lambda _, r: -rt.operators.U_bar(problem, r) / rate,
                (0, 1e9),
                sign * start,
                "LSODA",
                events=far,
                jac=lambda _, r: -rt.operators.jacobian(problem, r) / rate,
            )
            if path.status == 1:
                return True
    return False


def faults(problem, solutions, true, false):
    """Yield each way in which the answers on a true point and on a false one are wrong."""
    if true.verdict == "refuted" or true.rest_point == "refuted":
        yield "a true point was refuted"
    tolerances = np.array([false.tolerance, false.absolute_tolerance])
    near_another = any(np.all(errors(problem, false.target - own) < tolerances) for own in solutions)
    if (false.verdict == "converged" or false.rest_point == "confirmed") and not near_another:
        yield "a false point was confirmed"
    if "diverged" in (true.verdict, false.verdict) and not runs_away(problem):
        yield "something stable was called diverged"
    # These two show whether the allowances are honest by themselves.
    if true.rest_test.steps and true.rest_test.distance > true.rest_test.radius:
        yield "the rest point's radius missed the true point"
    if true.verdict == "converged" and true.distance > true.radius + true.drift:
        yield "the radius and the drift missed the true point"


def main(count=1050, first=0, log2_budget=24):
    began, wrong = time.process_time(), Counter()
    counts = defaultdict(Counter)
    for seed in range(first, first + count):
        family, problem, solutions = hard_problem(seed)
        solution = solutions[seed // 7 % len(solutions)]
        options = {"budget": 2**log2_budget, "threads": 1}
        true = rt.verify(problem, seed, solution, **options)
        false = rt.verify(problem, seed + 10**6, wrong_point(problem, solution, true, seed), **options)
        for title, result in (("true point", true), ("five tolerances off", false)):
            counts[title, family].update([result.verdict, f"rest point {result.rest_point}"])
        for fault in faults(problem, solutions, true, false):
            wrong[fault] += 1
            print(f"seed {seed} ({family}): {fault}", flush=True)
    for (title, family), own in sorted(counts.items(), reverse=True):
        print(f"{title:20} {family:20}", dict(sorted(own.items())))
    print(f"wrong answers on {count} problems: {dict(wrong) or 'none'}; {time.process_time() - began:.0f} s of CPU")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
