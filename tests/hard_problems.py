"""Small problems that are built to fool a judge of simulations. Their numbers are fractions, so `solve` is exact."""

from fractions import Fraction as F

import numpy as np

import rtdtheory as rt
from tests.problems import PAPER

LEVELS = (F(1, 4), F(1, 2), F(3, 4))


def pick(rng, options):
    return options[rng.integers(len(options))]


def tiny(rng, fewest_digits, most_digits):
    return F(int(rng.integers(1, 10)), 10 ** int(rng.integers(fewest_digits, most_digits + 1) + 1)) + F(1, 10**10)


def measure(rng, sampled=0.6):
    base = pick(
        rng,
        [
            rt.Expectation(),
            rt.Semideviation(beta=pick(rng, (*LEVELS, 1))),
            rt.CVaR(tail=pick(rng, (F(1, 20), *LEVELS))),
            rt.MeanCVaR(weight=pick(rng, LEVELS), tail=F(1, 4)),
        ],
    )
    return rt.Sampled(base, samples=pick(rng, (1, 2, 4, 8))) if rng.random() < sampled else base


def mixing_rows(rng, states, first=0):
    """Rows of (probability, next, cost) among the states from `first` on. Each state reaches the next."""
    rows = []
    for state in range(states):
        following = sorted({(state + 1) % states, *rng.integers(states, size=2).tolist()})
        weights = rng.integers(1, 6, size=len(following)).tolist()
        cost = int(rng.integers(-3, 6))
        rows.append([(F(w, sum(weights)), first + j, cost) for w, j in zip(weights, following, strict=True)])
    return rows


def with_outcome(row, chance, following, cost):
    return [*((p * (1 - chance), j, c) for p, j, c in row), (chance, following, cost)]


def features(rng, states):
    """A table, a constant, or a constant and one or two more columns."""
    columns = int(rng.integers(-1, min(states - 1, 3)))
    if columns < 0:
        return None
    return np.column_stack([np.ones(states, int), rng.integers(-3, 4, size=(states, columns))])


def posed(rng, rows, risk=None, discount=None, phi="random"):
    return rt.Problem(
        rt.Chain.from_outcomes(rows),
        risk or measure(rng),
        features(rng, len(rows)) if isinstance(phi, str) else phi,
        discount=discount or pick(rng, (F(1, 5), F(1, 2), F(4, 5), F(9, 10))),
        trace_decay=pick(rng, (0, 0, F(1, 2), F(9, 10))),
    )


def discount_near_one(rng):
    shift = pick(rng, (0, 0, 10, 1000))
    rows = [[(p, j, cost + shift) for p, j, cost in row] for row in mixing_rows(rng, int(rng.integers(2, 6)))]
    return posed(rng, rows, discount=1 - F(1, 10 ** int(rng.integers(2, 6))))


def rare_costly_outcome(rng):
    rows = mixing_rows(rng, states := int(rng.integers(1, 5)))
    for state in rng.integers(states, size=rng.integers(1, 3)).tolist():
        chance = tiny(rng, 1, 8)
        rows[state] = with_outcome(rows[state], chance, state, round(pick(rng, (1, 1, 10, -1, F(1, 10))) / chance))
    return posed(rng, rows, measure(rng, sampled=0.85))


def clusters(rng):
    left, right = rng.integers(1, 4, size=2).tolist()
    gap = int(rng.integers(2, 20))
    rows = mixing_rows(rng, left) + [[(p, j, c + gap) for p, j, c in row] for row in mixing_rows(rng, right, left)]
    chance = tiny(rng, 1, 8)
    rows[0] = with_outcome(rows[0], chance, left, 0)
    rows[left] = with_outcome(rows[left], chance * pick(rng, (F(1, 10), 1, 9)), 0, gap)
    return posed(rng, rows)


def rare_states(rng):
    rows = mixing_rows(rng, states := int(rng.integers(2, 5)))
    chance = tiny(rng, 1, 8)
    cost = pick(rng, (5, round(chance**-0.5), round(1 / chance)))
    stay = pick(rng, (F(1, 10), F(9, 10), 1 - F(1, 1000)))
    rows[0] = with_outcome(rows[0], chance, states, 0)
    return posed(rng, [*rows, [(stay, states, cost), (1 - stay, 0, cost)]])


def badly_scaled(rng):
    states = int(rng.integers(4, 9))
    index = np.arange(states)
    scale = 10 ** int(rng.integers(1, 6))
    phi = pick(
        rng,
        [
            np.column_stack([np.ones(states), scale * index]),
            np.column_stack([np.ones(states), scale + index]),
            np.column_stack([np.ones(states), index, index**2, index**3]),
            np.column_stack([np.full(states, scale), index % 2, index / scale]),
        ],
    )
    return posed(rng, mixing_rows(rng, states), phi=phi)


def two_basins(bonus, tilt=0, risk=None):
    """One feature, and two stable solutions with an unstable one between them.

    Every row is the same. From a state of positive feature, the move to the largest one costs `bonus` more, and
    likewise for negative ones. Near 0 the worst case takes those moves, which push outwards; far out it cannot.
    """
    phi, chances = (1, -1, 4, -4), (F(12, 25), F(12, 25), F(1, 50), F(1, 50))
    rows = [
        [(p, j, tilt * own + (bonus if phi[j] == 4 * np.sign(own) else 0)) for j, p in enumerate(chances)]
        for own in phi
    ]
    return rt.Problem(rt.Chain.from_outcomes(rows), risk or rt.WorstCase(), phi, discount=F(9, 10))


def several_solutions(rng):
    """Two basins, or a random problem whose equation has more than one solution."""
    if rng.random() < 0.5:
        risk = pick(rng, [rt.WorstCase(), rt.CVaR(tail=F(1, 40)), rt.MeanCVaR(weight=F(4, 5), tail=F(1, 50))])
        return two_basins(pick(rng, (1, 10, 100)), pick(rng, (0, F(1, 20), F(-1, 8))), risk)
    while True:
        rows = mixing_rows(rng, states := int(rng.integers(2, 5)))
        risk = pick(rng, [rt.WorstCase(), rt.CVaR(tail=F(1, 2)), rt.Semideviation(beta=1), PAPER])
        phi = rng.integers(-1, 4, size=(states, rng.integers(1, min(states, 3))))
        if phi.any():
            problem = posed(rng, rows, risk, pick(rng, (F(9, 10), F(19, 20), F(99, 100))), phi)
            if len(rt.all_solutions(problem)) > 1:
                return problem


def cascade(stages, gain, risk=None):
    """A linear system whose Jacobian is triangular with a positive diagonal, so it is stable.

    Coefficient k is the value of a common state, which leads to a rare one whose value is `gain` times coefficient
    k + 1. So an error grows about (gain/2)^(stages − 1)-fold before it falls.
    """
    unit, rare = np.eye(stages, dtype=int), F(1, 100 * gain**2)
    common_rows = [[(1, stages + k, 1)] for k in range(stages - 1)] + [[(1, 0, 1, True)]]
    rare_rows = [[(1, 0, 0, True)]] * (stages - 1)
    weights = np.array([F(1)] * stages + [rare] * (stages - 1))
    return rt.Problem(
        rt.Chain.from_outcomes(common_rows + rare_rows),
        risk or rt.Expectation(),
        np.vstack([unit, gain * unit[1:]]),
        discount=F(1, 2),
        weights=weights / weights.sum(),
    )


def strong_transient(rng):
    return cascade(int(rng.integers(2, 10)), pick(rng, (4, 10, 20, 60)), measure(rng))


FAMILIES = (
    discount_near_one,
    rare_costly_outcome,
    clusters,
    rare_states,
    badly_scaled,
    several_solutions,
    strong_transient,
)


def hard_problem(seed):
    """Return a family's name, a problem, and its exact solutions as floats. Each has at least one."""
    rng, family = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    while True:
        problem = family(rng)
        try:
            found = rt.all_solutions(problem) if family is several_solutions else [rt.solve(problem, exact=True)]
        except rt.NoSolutionError:
            continue
        return family.__name__, problem, [np.array(solution.coefficients, float) for solution in found]


def errors(problem, difference):
    """Return the distance and the ‖·‖_q of a difference of coefficients, written out from their definitions."""
    q = problem.chain.stationary() if problem.weights is None else np.array(problem.weights, float)
    ending = q @ (1 - problem.chain.transitions().sum(axis=1))
    forgetting = 1 - float(problem.discount) * (1 - ending)
    error = difference if problem.features is None else np.array(problem.features, float) @ difference
    return np.sqrt([q @ (error - q @ error) ** 2 + (forgetting * (q @ error)) ** 2, q @ error**2])


def wrong_point(problem, solution, result, seed):
    """Move a solution until it is five tolerances off: along one coefficient, along all alike, or at random."""
    rng, size = np.random.default_rng(seed), len(solution)
    tolerances = np.array([result.tolerance, result.absolute_tolerance])
    while True:
        direction = pick(rng, [np.eye(size)[rng.integers(size)], np.ones(size), rng.normal(size=size)])
        if (off := (errors(problem, direction) / tolerances).max()) > 0:
            return solution + pick(rng, (-5, 5)) * direction / off
