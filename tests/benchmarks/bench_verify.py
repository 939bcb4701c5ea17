"""`verify` on the field suite: verdicts, rest points, the budget that it asks for, and CPU time.

With --against, a part of the suite is run by this checkout and by another in turn, to compare their CPU times.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections import Counter

import numpy as np

import rtdtheory as rt
from tests.benchmarks import field_suite

SMALL_BUDGET = 2**16
EVERY = 4  # of the suite's problems, for the comparison. It is prime to the 3 measures and the 5 kinds of features.

# One problem, by whichever rtdtheory is in the working folder. The first call loads the compiled loops.
TIMED = """
import json, runpy, sys, time
import rtdtheory as rt
problem = list(runpy.run_path(sys.argv[1])["problems"](0))[int(sys.argv[2])][1]
rt.verify(rt.examples.demo())
began = time.process_time()
verdict = rt.verify(problem, threads=1).verdict
print(json.dumps([verdict, time.process_time() - began]))
"""


def whole_suite(seed, threads):
    verdicts, rest_points, ratios, seconds = Counter(), Counter(), [], []
    for name, problem in field_suite.problems(seed):
        began = time.process_time()
        result = rt.verify(problem, seed=seed, threads=threads)
        seconds.append(time.process_time() - began)
        verdicts[result.verdict] += 1
        if result.fixed_point is not None:
            rest_points[result.rest_point] += 1

        short = rt.verify(problem, seed=seed, budget=SMALL_BUDGET, threads=threads)
        if short.verdict == "inconclusive" and result.verdict != "inconclusive":
            ratios.append((short.budget_needed or np.inf) / result.steps)
        forecast = f"{result.forecast.steps or 0:.1e} forecast, {result.forecast.cause}"
        steps = f"{result.steps:.1e} steps ({forecast}), {result.rest_test.steps:.1e} held"
        print(*name, f": {result.verdict}, {result.rest_point}; {steps}; {seconds[-1]:.1f} s", flush=True)

    definite = 1 - verdicts["inconclusive"] / verdicts.total()
    confirmed = rest_points["confirmed"] / rest_points.total()
    near = sum(1 / 4 <= ratio <= 4 for ratio in ratios)
    print(f"seed {seed}: {dict(verdicts)}: {definite:.1%} definite (target 93 %)")
    print(f"  rest points {dict(rest_points)}: {confirmed:.1%} confirmed (target 97 %)")
    print(f"  budget_needed is within a factor of 4 on {near} of {len(ratios)} (target 90 %)")
    print(f"  CPU time: mean {np.mean(seconds):.1f} s, median {np.median(seconds):.1f} s, most {max(seconds):.0f} s")


def side_by_side(other):
    seconds = {"this": [], "other": []}
    for index, (name, _) in list(enumerate(field_suite.problems(0)))[::EVERY]:
        for which, folder in (("this", os.getcwd()), ("other", other)):
            command = [sys.executable, "-c", TIMED, field_suite.__file__, str(index)]
            verdict, taken = json.loads(subprocess.run(command, cwd=folder, capture_output=True, check=True).stdout)
            seconds[which].append(taken)
            print(*name, f": {which} {verdict}, {taken:.1f} s", flush=True)
    ours, theirs = np.mean(seconds["this"]), np.mean(seconds["other"])
    print(f"mean CPU time: {ours:.1f} s against {theirs:.1f} s, a ratio of {ours / theirs:.2f} (target 0.25)")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seeds", nargs="*", type=int, default=[0, 1])
    parser.add_argument("--threads", type=int)
    parser.add_argument("--against", metavar="FOLDER", help="a checkout of another release")
    flags = parser.parse_args()
    if flags.against:
        side_by_side(flags.against)
        return
    rt.verify(rt.examples.demo())
    for seed in flags.seeds:
        whole_suite(seed, flags.threads)


if __name__ == "__main__":
    main()
