"""What Theorems 4, 6 and 10 share: problems that TD can finish, and how close it must come."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from hypothesis import strategies as st

import rtdtheory as rt
from proofs_checks import strategies
from proofs_checks.core import effort, subject
from proofs_checks.core.case import Case, changed
from proofs_checks.core.comparisons import AtMost, NotApplicable
from proofs_checks.support.case_model import CaseModel

STANDARD_ERRORS = 8
_FEATURES = {
    2: ([[1], [2]], [[1, 0], [0, 1]], [[1, 1], [2, 2]]),
    3: ([[1], [2], [3]], [[1, -1], [1, 0], [1, 1]], [[1, 0, 1], [1, 0, 1], [0, 1, 1]]),
}


def problems(*, traces: bool) -> Callable[[Any], st.SearchStrategy[Case]]:
    """Chains that mix fast, features of like size (some of them dependent), and a modulus well below 1."""

    def build(seed: int, risk: Any) -> Case:
        rng = np.random.default_rng(seed)
        weights = rng.integers(1, 4, size=[rng.integers(2, 4)] * 2).tolist()
        case = Case(P=[[Fraction(weight, sum(row)) for weight in row] for row in weights])
        return changed(
            case,
            cost=rng.permutation([-2, 0, 1, 3])[: len(weights)].tolist(),
            features=_FEATURES[len(weights)][rng.integers(3)],
            discount=strategies.discount_within(case, risk, "TD(lambda)" if traces else "TD(0)", Fraction(3, 5)),
            trace_decay=Fraction(int(rng.integers(2, 5)), 4) * traces,
            seed=seed,
        )

    return lambda risk: st.builds(build, st.integers(0, 10**6), st.just(risk))


class Experiment:
    """A run of the library's TD, from far away, with steps γ_t = γ₀/(1 + t/delay) that meet Assumption 1."""

    def __init__(self, case: Case, risk: Any) -> None:
        self.model = model = CaseModel(case, risk)
        if case.trace_decay:
            model.require_td_lambda_condition()
        else:
            model.require_td0_condition(model.kappa)
        self.margin = 1 - float(case.discount) * float(1 + model.kappa) ** (1 if case.trace_decay else 0.5)
        self.phi, self.q, self.decay = case.features.astype(float), model.q.astype(float), float(model.decay)
        spectrum = np.linalg.eigvalsh((self.phi.T * self.q) @ self.phi)
        self.spectrum = spectrum[spectrum > 1e-9]
        self.rate = self.margin * self.spectrum[0] / (1 - self.decay)  # of descent, per unit of Σγ
        self.solution = rt.solve(model.problem).coefficients
        initial = 0.5 * (1 - self.decay) / (self.phi**2).sum(axis=1).max()
        self.schedule = rt.StepSizes(initial=initial, delay=3 / (initial * self.rate), power=1)
        self.compiled, self.steps = budget(model.problem)
        # The start and the sets Y are sized in this unit, so that a short run still has a long way to go.
        self.unit = max(1.0, 5 * STANDARD_ERRORS * self.standard_error)
        self.start = self.solution + 20 * self.unit * (-1.0) ** np.arange(len(self.solution))

    def run(self, **options: Any) -> Any:
        usual: dict[str, Any] = {"steps": self.steps, "step_size": self.schedule, "start": self.start, "history": 20}
        return rt.td(self.model.problem, seed=self.model.case.seed, compiled=self.compiled, **usual | options)

    @cached_property
    def standard_error(self) -> float:
        """That of the mean of the second half of the run, by the central limit theorem.

        It comes from bounds on the noise and on the inverse Jacobian, and never from the run, so a run that goes
        astray cannot widen it.
        """
        model, values = self.model, self.phi @ self.solution
        differences = (values - model.T(values)).astype(float)
        noise = self.q @ differences**2 + (float(model.discount) * np.ptp(values) / 2) ** 2
        return math.sqrt(noise * len(self.spectrum) / (self.steps / 2)) / self.margin

    def lands(self, estimate: Any, target: Any = None) -> AtMost:
        """The allowance falls as 1/√steps. Its second term is for what the descent leaves of the start."""
        distance = math.sqrt(self.q @ (self.phi @ (estimate - (self.solution if target is None else target))) ** 2)
        left = (1 + self.steps / 2 / self.schedule.delay) ** -3 * float(np.linalg.norm(self.start - self.solution))
        allowance = STANDARD_ERRORS * self.standard_error + 4 * math.sqrt(self.spectrum[-1]) * left + 1e-6
        if allowance > self.unit / 2:
            raise NotApplicable("The run that this measure can afford is too short to show anything.")
        return AtMost(distance, allowance, f"‖Φ(mean iterate − r*)‖_q after {self.steps:,} steps")

    def projected(self, offset: float) -> list[AtMost]:
        """Run inside a box or ball of radius 1, centred this far from r* in each coordinate. Both are in units."""
        ball, centre, radius = self.model.case.seed % 2, self.solution + offset * self.unit, self.unit
        region = rt.Ball(radius, centre) if ball else rt.Box(centre - radius, centre + radius)
        run, first = self.run(projection=region), self.run(projection=region, steps=5)
        iterates = np.vstack([first.history[1:], run.history[1:]])
        reach = np.linalg.norm(iterates - centre, ord=2 if ball else np.inf, axis=1).max()
        return [
            AtMost(max(float(reach) - radius, 0.0), 0, "the distance of the iterates from Y"),
            self.lands(run.average),
        ]

    def rival(self, **changes: Any) -> Any:
        """The fixed point of another equation."""
        risk = changes.pop("risk", self.model.risk)
        return rt.solve(CaseModel(changed(self.model.case, **changes), risk).problem).coefficients


def budget(problem: rt.Problem) -> tuple[bool, int]:
    """Return whether the loop is compiled, and its number of steps."""
    if effort.work(unsampled := subject.base_of(problem.risk)) >= effort.SLOW and not problem.risk.traits.has_envelope:
        return False, 1000  # listing its vertices for the compiled loop would take longer than the run
    if not rt.td(problem, 1).compiled:
        return False, 1000 if effort.work(unsampled) >= effort.SLOW else 4000
    draws = max(draws for _, draws in subject.parts(problem.risk))
    if draws > subject.MOST_EXACT_DRAWS:
        return True, max(2000, 1_000_000 // draws)
    return True, 1_000_000 if subject.profile(problem.risk).exact and not isinstance(unsampled, rt.Mixture) else 200_000
