"""Problems as people pose them: structured models, the usual features, discounts near 1.

    for name, problem in problems(seed=0): ...

There are 135: nine models, five kinds of features and three measures. The seed draws the models'
sizes and probabilities, and each problem's discount and trace decay.

Three models are published by other projects. RTDTHEORY_DATA names the folder that holds them, and docs/benchmarks.md
says where they come from.
"""

import itertools
import os
import random
from fractions import Fraction
from pathlib import Path

import gymnasium
import numpy as np

import rtdtheory as rt


def published(name):
    if not os.environ.get("RTDTHEORY_DATA"):
        raise SystemExit(f"The field suite needs {name}. Set RTDTHEORY_DATA to the folder that holds it.")
    return rt.load(Path(os.environ["RTDTHEORY_DATA"]) / name)


def problems(seed=0):
    rng = random.Random(seed)
    for model, chain, places in list(models(rng)):
        for kind, features in feature_sets(places):
            for (measure, risk), decay in zip(measures().items(), rng.sample(["0", "0.5", "0.9"], 3), strict=True):
                discount = rng.choice(["0.9", "0.95", "0.99"])
                problem = rt.Problem(chain, risk, features, discount=discount, trace_decay=decay)
                yield (model, kind, measure, discount, decay), problem


def measures():
    return {
        "paper": rt.Sampled(rt.Semideviation(beta=1), samples=4),
        "mean_cvar": rt.MeanCVaR(weight="3/10", tail="1/4"),
        "cvar": rt.CVaR(tail="1/2"),
    }


def models(rng):
    """Yield a name, a chain, and each state's coordinates."""
    arrival = Fraction(rng.randint(5, 7), 20)
    queue = [(arrival, (1,)), (Fraction(2, 5), (-1,)), (Fraction(3, 5) - arrival, (0,))]
    yield "queue", *lattice((rng.randint(25, 40),), queue)
    tandem = [(arrival, (1, 0)), ((1 - arrival) / 2, (-1, 1)), ((1 - arrival) / 2, (0, -1))]
    yield "tandem", *lattice((rng.randint(7, 9), 8), tandem)
    yield "walk", *laid_out(rt.examples.episodic_walk(rng.choice([17, 19, 21]), left_reward=-1).chain)
    yield "machine", *laid_out(published("craam_machine_replacement.csv").chain("uniform"))
    yield "river", *laid_out(nearly_greedy(published("craam_riverswim.csv"), rng))
    inventory = published("draqla_inventory1.csv")
    yield "inventory", *laid_out(inventory.chain(rt.optimize(inventory, rt.Expectation(), discount=0.95).policy))
    yield "forest", *laid_out(nearly_greedy(rt.examples.forest(rng.randint(12, 20), wait_reward=40), rng))
    lake = rt.from_gymnasium(gymnasium.make("FrozenLake-v1", map_name="8x8"))
    yield "lake", *laid_out(nearly_greedy(lake, rng), width=8)
    cliff = rt.from_gymnasium(gymnasium.make("CliffWalking-v1", is_slippery=True))
    yield "cliff", *laid_out(nearly_greedy(cliff, rng), width=12)


def feature_sets(places):
    x, line = places / places.max(axis=0), places.shape[1] == 1
    cells = 5 if line else 3
    powers = [e for e in itertools.product(range(3), repeat=x.shape[1]) if sum(e) <= 2]
    centres = np.array(list(itertools.product(np.linspace(0, 1, 4 if line else 3), repeat=x.shape[1])))
    bumps = np.exp(-6 * ((x[:, None] - centres) ** 2).sum(axis=2))
    yield "table", None
    yield "groups", indicators(np.minimum(x * cells, cells - 1))
    yield "quadratic", np.column_stack([((2 * x - 1) ** e).prod(axis=1) for e in powers]).round(4)
    yield "radial", np.column_stack([np.ones(len(x)), bumps]).round(4)
    yield "tiles", np.hstack([indicators(0.999 * (cells - 1) * x + offset) for offset in (0, 0.5)])


def lattice(shape, moves):
    """A walk on a grid whose cost is the sum of its coordinates. A move off the grid is clipped."""
    cells = list(itertools.product(*map(range, shape)))
    index = {cell: i for i, cell in enumerate(cells)}

    def after(cell, move):
        return index[tuple(np.clip(np.add(cell, move), 0, np.subtract(shape, 1)).tolist())]

    rows = [[(p, after(cell, move), sum(cell)) for p, move in moves] for cell in cells]
    return rt.Chain.from_outcomes(rows), np.array(cells, float)


def laid_out(chain, width=None):
    index = np.arange(len(chain.states), dtype=float)
    return chain, index[:, None] if width is None else np.column_stack(divmod(index, width))


def nearly_greedy(mdp, rng):
    explore, count = Fraction(rng.randint(1, 2), 10), len(mdp.actions)
    best = rt.optimize(mdp, rt.Expectation(), discount=0.95).policy
    return mdp.chain([[explore / count + (1 - explore) * (a == b) for a in mdp.actions] for b in best])


def indicators(positions):
    keys = [tuple(row) for row in positions.astype(int)]
    return np.array([[key == cell for cell in sorted(set(keys))] for key in keys], int)
