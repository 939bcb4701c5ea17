"""Drive Hypothesis outside a test: from a seed alone, with a bounded effort, and leaving no file."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from typing import Any
from unittest import mock

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity, configuration
from hypothesis import strategies as st
from hypothesis.errors import HypothesisException, Unsatisfiable

import rtdtheory as rt
from proofs_checks import effort, strategies, subject
from proofs_checks.results import FAILED
from proofs_checks.statement import Statement
from proofs_checks.trial import INCOHERENT, Instance, Tally
from rtdtheory.risk.measures.wasserstein import tied_states

_REDRAWS = 30


class _Refuted(Exception):
    """Tells Hypothesis to shrink."""


class _Enough(BaseException):
    """Passes through Hypothesis and ends the search."""


def search(statement: Statement, risk: Any, seed: int, *, cases: int, shrinks: int) -> Tally:
    """Try the fixed examples and then `cases` drawn ones. After a failure, try up to `shrinks` smaller ones."""
    tally = Tally(statement)
    for index, case in enumerate(statement.examples):
        measure = _STAND_INS[index % len(_STAND_INS)] if risk is None and statement.uses_measure else risk
        first_state = 0 if measure is None else index % (tied_states(measure) or 1)
        if tally.try_once(Instance(case, measure, first_state)).status in (FAILED, INCOHERENT):
            break
    if statement.cases is not None and (shrinks or not tally.outcomes(FAILED)):
        try:
            with _isolated(), suppress(_Refuted, _Enough, Unsatisfiable):
                _draw(tally, _instances(statement, risk), seed, cases, shrinks)
        except HypothesisException as error:
            raise rt.InputError(f"The cases of {statement.name} cannot be drawn: {error}") from error
    return tally


# The fixed examples of a run with no measure take these in turn, so that no seed can leave one out.
_STAND_INS = (
    rt.Sampled(rt.Semideviation(beta=1), samples=4),
    rt.CVaR(tail="1/2"),
    rt.Semideviation(beta=1),
    rt.Expectile(level="3/4"),
    rt.L1Ball(radius="1/2"),
    rt.Gini(weight=1),
    rt.WorstCase(),
    rt.EVaR(tail="4/5"),
    rt.ChiSquareBall(radius="1/10"),
    rt.L2Ball(radius="1/10"),
    rt.Semideviation(beta="1/2", order=2),
    rt.WassersteinBall(radius="1/4", metric=[0, 1, 3, 4, 7]),
    rt.MeanCVaR(weight="1/3", tail="1/4"),
    rt.Kusuoka([[(1, "4/5")], [("2/3", 1), ("1/3", "1/4")]]),
    rt.Sampled(rt.CVaR(tail="1/2"), samples=3),
)


@st.composite
def _instances(draw: st.DrawFn, statement: Statement, risk: Any) -> Instance:
    if risk is None and statement.uses_measure:
        risk = draw(_CATALOGUE)
    points = 0 if risk is None else tied_states(risk)
    first_state = draw(st.integers(0, points - 1)) if points else 0
    cases = statement.cases
    if not isinstance(cases, st.SearchStrategy):
        cases = cases(None if risk is None else subject.place(risk, first_state))
    return Instance(draw(cases), risk, first_state)


_CATALOGUE = strategies.measures()


def _draw(tally: Tally, instances: st.SearchStrategy[Instance], seed: int, cases: int, shrinks: int) -> None:
    since_failure: Iterator[int] | None = None
    redrawn: set[str] = set()

    @hypothesis.seed(seed)
    @hypothesis.settings(
        max_examples=cases,
        database=None,
        deadline=None,
        derandomize=False,
        report_multiple_bugs=False,
        verbosity=Verbosity.quiet,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate, Phase.target, Phase.shrink],
    )
    @hypothesis.given(instances)
    def holds(instance: Instance) -> None:
        nonlocal since_failure
        outcome = tally.try_once(instance)
        if outcome.status == FAILED:
            since_failure = since_failure or count()
        if outcome.status == INCOHERENT or (since_failure and next(since_failure) >= shrinks):
            raise _Enough
        if outcome.status == FAILED:
            raise _Refuted
        if not effort.is_affordable_case(instance.risk, instance.case):  # it must not use up a slow measure's few cases
            if len(redrawn) < _REDRAWS:
                redrawn.add(repr(instance))
            hypothesis.assume(repr(instance) not in redrawn)
        if outcome.closeness is not None and tally.statement.evidence is None:
            hypothesis.target(outcome.closeness)

    holds()


@contextmanager
def _isolated() -> Iterator[None]:
    """Keep Hypothesis out of the working directory, and away from the literals of whatever modules are loaded.

    It mixes those literals into its draws, so that an import could change what a seed means. It has no setting
    for that; if a later version moves the hook, runs stay valid but may not repeat, and a test says so.
    """
    from hypothesis.internal.conjecture import providers

    with ExitStack() as stack:
        home = getattr(configuration, "__hypothesis_home_directory", None)
        configuration.set_hypothesis_home_dir(stack.enter_context(tempfile.TemporaryDirectory()))
        stack.callback(configuration.set_hypothesis_home_dir, home)
        if all(hasattr(providers, name) for name in ("_get_local_constants", "Constants", "CONSTANTS_CACHE")):
            stack.enter_context(mock.patch.object(providers, "_get_local_constants", providers.Constants))
            providers.CONSTANTS_CACHE.cache.clear()
            stack.callback(providers.CONSTANTS_CACHE.cache.clear)
        yield
