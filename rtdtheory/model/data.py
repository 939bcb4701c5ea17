"""What a chain and a decision process both hold. It is fixed when the model is built."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from rtdtheory.model.outcomes import OutcomeTable
from rtdtheory.numerics.numbers import Array


@dataclass(frozen=True, eq=False)
class ModelData:
    """A model's outcomes, the names of its states, and what is known of where it came from."""

    table: OutcomeTable
    states: Sequence[Hashable]
    start: Array | None = None  # as it was given
    in_rewards: bool = False  # the source gave rewards, so printed tables show them too
    has_costs: bool = True  # False for a matrix from a file that gives none
    first_guess: Array | None = None  # values from which `solve` starts, where the equation may have several solutions
