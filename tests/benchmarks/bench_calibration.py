"""Calibrate `verify` on random problems inside the paper's conditions: [COUNT [FIRST_SEED]]."""

import sys
import time
from collections import Counter

import numpy as np

import rtdtheory as rt
from tests.problems import KINDS, inside_conditions, moved


def main(count=200, first=0):
    true, false, steps, began = Counter(), Counter(), [], time.perf_counter()
    for seed in range(first, first + count):
        problem, kind = inside_conditions(seed)
        result = rt.verify(problem, seed=seed)
        wrong = rt.verify(problem, seed=seed + 10**6, target=moved(problem, result, 5, seed))
        true[kind, result.verdict] += 1
        false[kind, wrong.verdict] += 1
        steps.append(result.steps)
        if (result.verdict, wrong.verdict) != ("converged", "refuted"):
            print(f"seed {seed} ({kind}): {result.verdict}; with the target moved, {wrong.verdict}")
    for title, counts in (("true fixed point", true), ("moved by five tolerances", false)):
        print(title)
        for kind in KINDS:
            print(f"  {kind:15}", {verdict: n for (own, verdict), n in counts.items() if own == kind})
    print(f"steps: median {np.median(steps):.1e}, most {max(steps):.1e}; {time.perf_counter() - began:.0f} s in all")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
