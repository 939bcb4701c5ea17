"""Models from the textbooks. Their rewards become costs by a change of sign."""

from fractions import Fraction
from typing import Any

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.model.chain import Chain
from rtdtheory.model.mdp import MDP
from rtdtheory.numerics.numbers import NumberLike, as_fraction, read_count, read_number
from rtdtheory.problem import Problem
from rtdtheory.risk.measures.distortions import Expectation

_HALF = Fraction(1, 2)


def _in_rewards(model: Any) -> Any:
    return model.with_data(in_rewards=True)


def _chance(given: NumberLike, name: str) -> Fraction:
    if not 0 <= (chance := as_fraction(read_number(given, name))) <= 1:
        raise InputError(f"{name}={given} is a probability, so it lies in [0, 1].")
    return chance


def episodic_walk(states: int = 5, *, left_reward: NumberLike = 0) -> Problem:
    """Sutton's random walk, from the middle until it falls off an end. The right end pays 1.

    The 19-state walk of Sutton and Barto has `left_reward=-1`.
    """
    size, left = read_count(states, "states"), -read_number(left_reward, "left_reward")
    rows = [
        [
            (_HALF, max(i - 1, 0), left * (i == 0), i == 0),
            (_HALF, min(i + 1, size - 1), -(i == size - 1), i == size - 1),
        ]
        for i in range(size)
    ]
    chain = Chain.from_outcomes(rows, start=np.eye(1, size, size // 2)[0], states=range(1, size + 1))
    return Problem(_in_rewards(chain), Expectation(), discount=1)


def boyan() -> Problem:
    """Boyan's chain: from state 12 down to 0 by hops of 1 or 2, with four features that fit the values exactly."""
    rows: list[Any] = [[(1, 0, 0, True)], [(1, 0, 2)], *([(_HALF, i - 1, 3), (_HALF, i - 2, 3)] for i in range(2, 13))]
    features = [[max(0, 1 - Fraction(abs(i - peak), 4)) for peak in (12, 8, 4, 0)] for i in range(13)]
    return Problem(_in_rewards(Chain.from_outcomes(rows, start=np.eye(13)[12])), Expectation(), features, discount=1)


def baird() -> Problem:
    """Baird's star: every state leads to the last, but TD updates all seven equally often, and diverges."""
    features = np.column_stack([np.diag([2] * 6 + [1]), [1] * 6 + [2]])
    chain = Chain(np.tile(np.eye(7)[6], (7, 1)), cost=0)
    return Problem(chain, Expectation(), features, discount=0.99, weights="uniform")


def forest(states: int = 3, *, fire: NumberLike = 0.1, wait_reward: NumberLike = 4, cut_reward: NumberLike = 2) -> MDP:
    """A stand ages unless it burns. Cutting pays 1, nothing in the youngest state, and `cut_reward` in the oldest.

    Waiting pays `wait_reward` in the oldest state.
    """
    oldest, burns = read_count(states, "states", least=2) - 1, _chance(fire, "fire")
    table = []
    for age in range(oldest + 1):
        wait = -read_number(wait_reward, "wait_reward") if age == oldest else 0
        cut = -read_number(cut_reward, "cut_reward") if age == oldest else -min(age, 1)
        table.append({"wait": [(burns, 0, wait), (1 - burns, min(age + 1, oldest), wait)], "cut": [(1, 0, cut)]})
    return _in_rewards(MDP.from_outcomes(table))


def cliff_walk(*, slip: NumberLike = 0) -> MDP:
    """Cross a grid of 4 rows and 12 columns, from the bottom left to the bottom right, at a cost of 1 a step.

    The cells between those corners are a cliff, which costs 100 and leads back to the start. With the chance
    `slip`, a step goes to one side or the other instead. State 12·row + column counts from the top left.
    """
    sideways, start = _chance(slip, "slip") / 2, 36
    moves = [("up", -1, 0), ("right", 0, 1), ("down", 1, 0), ("left", 0, -1)]

    def outcome(state: int, turn: int) -> tuple[int, int, bool]:
        _, down, right = moves[turn % 4]
        cell = 12 * min(max(state // 12 + down, 0), 3) + min(max(state % 12 + right, 0), 11)
        return (start, 100, False) if start < cell < 47 else (cell, 1, cell == 47)

    table = [
        {
            name: [(sideways if side else 1 - 2 * sideways, *outcome(state, turn + side)) for side in (-1, 0, 1)]
            for turn, (name, _, _) in enumerate(moves)
        }
        for state in range(48)
    ]
    return _in_rewards(MDP.from_outcomes(table, start=np.eye(48)[start]))
