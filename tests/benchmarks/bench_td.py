"""`td` against QuantEcon's simulation, which only draws the transitions; and the command's start-up."""

import subprocess
import sys

import numpy as np
import quantecon

import rtdtheory as rt
from tests.benchmarks.timing import seconds
from tests.problems import PAPER

STEPS = 5_000_000


def command(*arguments):
    return lambda: subprocess.run([sys.executable, "-m", "rtdtheory", *arguments], capture_output=True, check=True)


def main():
    chain, features = rt.examples.random_chain(20, 5), np.random.default_rng(0).normal(size=(20, 8))
    problem = rt.Problem(chain, PAPER, features, discount=0.5, trace_decay=0.5)
    reference, draws = quantecon.MarkovChain(chain.transitions()), PAPER.samples * STEPS
    ours, theirs = seconds(lambda: rt.td(problem, steps=STEPS), lambda: reference.simulate(draws, init=0))
    print(f"td: {ours / STEPS * 1e9:.0f} ns per step of 4 draws; QuantEcon: {theirs / draws * 1e9:.0f} ns per draw")
    print(f"ratio of draws per second: {theirs / ours:.2f} (target 0.7, aim 1.5)")
    verify, usage = seconds(command("verify"), command("--help"))
    print(f"rtdtheory verify: {verify:.2f} s (aim 5); --help: {usage:.2f} s (aim 0.3)")


if __name__ == "__main__":
    main()
