"""A statement: a claim, the cases to try it on, and a false twin that the same search must refute."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import rtdtheory as rt
from proofs_checks import strategies
from proofs_checks.results import Row

Claim = Callable[[Any, Any], Any]
KINDS = (None, "symbolic", "statistical", "illustration")


@dataclass(frozen=True)
class Twin:
    """A claim that is false on purpose. It runs on the fixed measure `risk`, as on another it may be true.

    It has the statement's cases, unless it drops a hypothesis and so needs `cases` of its own.
    """

    says: str
    claim: Claim
    risk: Any = None
    _: KW_ONLY
    cases: Any = None


@dataclass(frozen=True, eq=False)
class Statement:
    """A claim to test: `Statement("name", claim, cases).check(risk)`.

    `claim(case, risk)` returns or yields comparisons (`AtMost`, `Equal`) or booleans; or nothing, if the case
    misses its hypotheses. `cases` is a Hypothesis strategy, or a function from the measure to one. `count` cases
    are drawn, after the fixed `examples`.
    """

    name: str
    claim: Claim
    cases: Any = None
    _: KW_ONLY
    says: str = ""
    number: str = ""
    examples: Sequence[Any] = field(default=(), repr=False)
    count: int = 200
    twin: Twin | None = None
    tolerance: float = 1e-9  # the relative error to allow where a side is a float, if the measure's is not greater
    uses_measure: bool = True  # if not, the claim gets None for the measure
    evidence: str | None = None  # "symbolic", "statistical" or "illustration"; by default the numbers decide

    def __post_init__(self) -> None:
        if not callable(self.claim):
            raise rt.InputError(f"The claim of {self.name} must be a function of (case, risk).")
        if not (callable(self.cases) or hasattr(self.cases, "flatmap") or (self.cases is None and self.examples)):
            raise rt.InputError(f"{self.name} needs cases: a Hypothesis strategy, or a list given as examples=.")
        if (bare := getattr(self.cases, "__name__", None)) in ("rows", "chains") and self.cases is getattr(
            strategies, bare
        ):
            raise rt.InputError(f"Call the strategy of {self.name}: write {bare}().")
        if not (isinstance(self.count, int) and self.count > 0 and 0 <= self.tolerance < 1):
            raise rt.InputError(f"{self.name} needs a count of at least 1 and a tolerance in [0, 1).")
        if self.evidence not in KINDS:
            raise rt.InputError(f"evidence={self.evidence!r} must be one of {KINDS}.")

    def check(self, risk: Any = None, seed: int = 0, *, thorough: bool = False) -> Row:
        """Search for a smallest counterexample. With no measure, draw them from the catalogue and run the twin."""
        from proofs_checks.runner import Run

        return Run.read(risk, seed, thorough).row(self)

    def replay(self, case: Any, risk: Any = None, *, samples: int | None = None, first_state: int = 0) -> Row:
        """Try this one case. `samples` is as `--samples`.

        A measure that is tied to its states is cut down to those from `first_state` on.
        """
        from proofs_checks.runner import Run

        return Run.read(risk, 0, False).sampled(samples).replay(self, case, first_state)
