"""How much `verify` may spend. A budget in steps, and not in seconds, keeps the result reproducible."""

import os

from rtdtheory.analysis.forecast.prediction import Forecast
from rtdtheory.learning.learner import Learner

LEAST_BUDGET = 2**14

# Each is at most a few minutes' work.
_COMPILED = 2**31
_PLAIN_PYTHON = 2**23
_A_PROGRAM_A_STEP = 2**17

# With columns of unlike size as the bottleneck, rescaling them gives the same values far sooner than waiting does.
_IF_RESCALING_HELPS = 2**26
_UNLIKE = 10

_GLIMPSES = 2**10  # in a default budget

_CHEAP_DRAWS = 16
_REST_POINT = 2**32
_LEAST_FOR_REST_POINT = 2**24  # a fraction of a second


def default_budget(learner: Learner) -> int:
    if learner.compiled:
        return _COMPILED
    solver_free = all(measure.known_traits.solver_free for measure in learner.sampler.measures)
    return _PLAIN_PYTHON if solver_free else _A_PROGRAM_A_STEP


def worthwhile_budget(learner: Learner, forecast: Forecast) -> int:
    """Return the budget for a user who gave none."""
    sizes = abs(learner.sampler.features).max(axis=0)
    if forecast.cause == "feature_scale" and sizes.max() > _UNLIKE * sizes[sizes > 0].min():
        return min(default_budget(learner), _IF_RESCALING_HELPS)
    return default_budget(learner)


def glimpse(learner: Learner) -> int:
    """Return the steps that are run even if they cannot decide, for an estimate and to see a quick blow-up."""
    return default_budget(learner) // _GLIMPSES


def rest_point_budget(learner: Learner, budget: int | None) -> int:
    """Its steps are cheap for every measure, unless each makes many draws. So it has a budget of its own."""
    slowdown = max(1, learner.sampler.width // _CHEAP_DRAWS)
    if budget is None:
        return _REST_POINT // slowdown
    return max(budget, _LEAST_FOR_REST_POINT // slowdown)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
