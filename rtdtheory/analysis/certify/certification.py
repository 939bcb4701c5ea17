"""`certify`: a proof that the mean dynamics of TD converge, or evidence that they do not."""

import contextlib
import json
import os
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from rtdtheory.analysis.certify import roots
from rtdtheory.analysis.certify.certificate_data import Draft
from rtdtheory.analysis.certify.local import Unstable, prove_unstable
from rtdtheory.analysis.certify.lyapunov import Candidate
from rtdtheory.analysis.certify.mean_dynamics import MAX_SEARCHED_STATES, Dynamics
from rtdtheory.analysis.certify.proof_search import METHODS, Search
from rtdtheory.analysis.certify.roots import ListedSolution
from rtdtheory.analysis.coverage import Coverage, coverage
from rtdtheory.errors import InputError, NoSolutionError, SolverError, TooLargeError
from rtdtheory.model.chain import Chain
from rtdtheory.model.data import ModelData
from rtdtheory.model.outcomes import OutcomeTable
from rtdtheory.numerics.numbers import Array, NumberLike, as_floats, as_fractions, as_kind, identity
from rtdtheory.problem import Conditions, Problem, conditions, require_problem
from rtdtheory.results import Result, write_atomically


@dataclass(frozen=True, kw_only=True, eq=False)
class EmptyPiece:
    """A piece of Ū that holds no solution."""

    inside: Array  # coefficients strictly inside it
    root: Array | None  # the zero of its affine map, which lies outside it; None if that map is singular


@dataclass(frozen=True, kw_only=True, eq=False)
class Certification(Result):
    """Each attribute is None where it does not apply. Arrays hold fractions when the evidence is exact."""

    verdict: str  # "certified", "fails", "depends_on_costs" or "undecided"
    reason: str
    evidence: str | None  # "exact" or "numerical"
    conditions: Conditions  # how the problem stands to the paper's theorems
    states_covered: int  # the verdict speaks of these alone: the recurrent states, or those of positive own weight
    states: int  # how many the model has
    step: int | None = None  # 1 to 4
    method: str | None = None  # that step, in words
    lyapunov: Array | None = None  # H
    rate: Fraction | None = None  # ‖r − r*‖_H falls at least as fast as exp(−rate·t)
    witness: Array | None = None  # coefficients strictly inside an unstable piece
    witness_problem: Problem | None = None  # this problem, with a cost added to each state so that they solve it
    solutions: tuple[ListedSolution, ...] | None = None  # this problem's, each with its stability
    solutions_complete: bool | None = None  # they are proved to be all
    empty_pieces: tuple[EmptyPiece, ...] | None = None  # every piece, if there is no solution
    _draft: Draft | None = field(default=None, repr=False)

    @cached_property
    def certificate(self) -> dict[str, Any] | None:
        """The proof as data for JSON, or None if the evidence is not exact."""
        return None if self._draft is None else self._draft.write()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate, which `python -m proofs_checks.certificate FILE` checks."""
        if self.certificate is None:
            kinds = {None: "The verdict is undecided", "numerical": "The evidence is numerical"}
            raise InputError(
                f"{kinds.get(self.evidence, 'No piece is unstable')}, so there is no certificate to write."
            )
        write_atomically(path, json.dumps(self.certificate, indent=1) + "\n")


def certify(problem: Problem, *, time_limit: NumberLike = 20) -> Certification:
    """Decide whether the mean dynamics dr/dt = −Ū(r) converge, searching for at most `time_limit` seconds.

    The verdict covers the states that TD keeps visiting. If that is one absorbing state among others, it is
    "undecided", and the reason says how to change the model.
    """
    clock = roots.read_clock(time_limit)
    standing = conditions(require_problem(problem))
    scope = coverage(problem)
    if scope.absorbed:
        return _undecided(scope.advice, standing, scope)

    search = Search(Dynamics(problem, clock))
    with clock.holding_back(0.2):  # for this problem's own solutions
        found = search.run()
    if found is None:
        return _without_contraction(search, standing, scope)
    return Certification(
        verdict="certified",
        reason="The mean dynamics reach the one solution from any start, whatever cost per state is added.",
        evidence="numerical" if found.draft is None else "exact",
        conditions=standing,
        states_covered=scope.covered,
        states=scope.total,
        step=found.step,
        method=METHODS[found.step] + " on the recurrent states alone" * (found.step == 1 and standing.modulus >= 1),
        lyapunov=as_kind(found.lyapunov.candidate.matrix, found.draft is not None),
        rate=found.lyapunov.rate,
        _draft=found.draft,
    )


def _undecided(reason: str, standing: Conditions, scope: Coverage) -> Certification:
    return Certification(
        verdict="undecided",
        reason=reason,
        evidence=None,
        conditions=standing,
        states_covered=scope.covered,
        states=scope.total,
    )


def _without_contraction(search: Search, standing: Conditions, scope: Coverage) -> Certification:
    dynamics, exact = search.dynamics, search.sets.exact
    solutions, complete = _solutions(search)
    unstable = search.unstable or _from_solutions(dynamics, solutions)
    result = _undecided(f"{search.obstacle} {_about(solutions, complete)}", standing, scope)
    result = replace(result, solutions=solutions, solutions_complete=complete)
    fails = complete and all(solution.stability == "unstable" for solution in solutions)
    if not (fails or unstable):
        return result
    result = replace(
        result, verdict="fails" if fails else "depends_on_costs", evidence="exact" if exact else "numerical"
    )
    reasons = [_about(solutions, complete)]
    if unstable is not None:
        value = unstable.eigenvalue if unstable.eigenvalue.imag else unstable.eigenvalue.real
        reasons.insert(
            fails, f"Some costs give an unstable solution, where the Jacobian has the eigenvalue {value:.3g}."
        )
        details = {
            "rate": unstable.proof.rate,
            "point": unstable.x,
            "radius": unstable.step,
            "direction": unstable.direction,
        }
        result = replace(
            result,
            witness=as_kind(dynamics.exact.basis @ unstable.x, exact),
            witness_problem=_witness_problem(dynamics, unstable, exact),
            _draft=Draft(search.sets, unstable.proof.candidate, "unstable_point", details) if exact else None,
        )
    if fails and not solutions:
        plain = Candidate(dynamics, identity(len(dynamics.floats.basis), exact=True))
        draft = Draft(search.sets, plain, "no_solution", {}, search.listed()) if exact else None
        result = replace(result, empty_pieces=_empty_pieces(search), _draft=draft)
    return replace(result, reason=" ".join(reasons))


def _solutions(search: Search) -> tuple[tuple[ListedSolution, ...], bool]:
    """Return this problem's solutions, and whether they are all."""
    dynamics, found = search.dynamics, tuple[ListedSolution, ...]()
    unique = dynamics.one_solution
    if len(dynamics.q) > MAX_SEARCHED_STATES:
        return found, False
    with contextlib.suppress(TooLargeError):
        if unique or dynamics.rank > 3 or search.obstacle:
            with contextlib.suppress(NoSolutionError, SolverError):
                dynamics.clock.check()
                found = (roots.the_only_solution(dynamics, search.sets),)
            settled = found and found[0].stability == "stable" and "pieces" not in vars(search)
            if unique or settled:  # one stable solution already rules out "fails"
                return found, unique and bool(found)
        return tuple(roots.listed_solutions(dynamics, search.sets, search.pieces)), True
    return found, False


def _from_solutions(dynamics: Dynamics, solutions: tuple[ListedSolution, ...]) -> Unstable | None:
    """An unstable solution inside its piece is a witness, even where the search found none."""
    with contextlib.suppress(TooLargeError):
        for solution in solutions:
            if solution.stability == "unstable" and not solution.on_kink:
                return prove_unstable(dynamics, dynamics.coordinates(solution.coefficients))
    return None


def _about(solutions: tuple[ListedSolution, ...], complete: bool) -> str:
    if not solutions:
        return (
            "This problem has no solution: no piece holds its own zero."
            if complete
            else "No solution of this problem is known."
        )
    words = {"stable": "locally stable", "unstable": "unstable", "unknown": "of unknown stability"}
    kinds = [words[solution.stability] for solution in solutions]
    if any(solution.continuum for solution in solutions):
        return f"This problem has a continuum of solutions, {' or '.join(sorted(set(kinds)))}."
    if not complete:
        return f"One solution of this problem was found, and there may be others. It is {kinds[0]}."
    if len(kinds) == 1:
        return f"This problem's only solution is {kinds[0]}."
    return f"This problem has {len(kinds)} solutions: {', '.join(kinds[:8])}{', ...' * (len(kinds) > 8)}."


def _witness_problem(dynamics: Dynamics, unstable: Unstable, exact: bool) -> Problem:
    """Add to each state's costs what makes the temporal difference 0 at the witness."""
    frame, chain = dynamics.exact if exact else dynamics.floats, dynamics.problem.chain
    x, outcomes = as_kind(unstable.x, exact), frame.rows.outcomes
    extra = frame.psi @ x - frame.rows.values(frame.costs(x))
    given = chain.data.table.form(True)
    costs = given.cost + as_fractions(extra)[outcomes.row if exact else given.row]
    meant = as_floats(frame.psi @ x)  # there may be other solutions
    changed = Chain.from_data(
        ModelData(OutcomeTable(replace(given, cost=costs)), chain.states, chain.data.start, first_guess=meant)
    )
    return replace(dynamics.problem, chain=changed)


def _empty_pieces(search: Search) -> tuple[EmptyPiece, ...]:
    basis, zeros = search.dynamics.floats.basis, roots.rough_roots(search.dynamics, search.pieces)[0]
    return tuple(
        EmptyPiece(inside=basis @ as_floats(search.pieces.inside(k)), root=None if np.isnan(x).any() else basis @ x)
        for k, x in enumerate(zeros)
    )
