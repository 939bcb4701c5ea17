"""`certify`: a proof that the mean dynamics of TD converge, or evidence that they do not."""

import json
import os
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from rtdtheory.analysis.certify import roots
from rtdtheory.analysis.certify.certificate_data import ExactProof
from rtdtheory.analysis.certify.local import Unstable, prove_unstable
from rtdtheory.analysis.certify.lyapunov import Candidate
from rtdtheory.analysis.certify.mean_dynamics import MAX_SEARCHED_STATES, Dynamics
from rtdtheory.analysis.certify.pieces import FEW_DIMENSIONS, Pieces, list_pieces
from rtdtheory.analysis.certify.proof_search import STEP_NAMES, Contraction, NoContraction, Search
from rtdtheory.analysis.certify.roots import ListedSolution
from rtdtheory.analysis.certify.time_limit import read_clock
from rtdtheory.analysis.coverage import Coverage, coverage
from rtdtheory.errors import InputError, NoSolutionError, SolverError, TooLargeError
from rtdtheory.model.chain import Chain
from rtdtheory.model.data import ModelData
from rtdtheory.model.outcomes import OutcomeTable
from rtdtheory.numerics.numbers import Array, NumberLike, as_floats, as_fractions, as_kind
from rtdtheory.problem import Conditions, Problem, conditions, require_problem
from rtdtheory.results import Result, write_atomically

CertifyVerdict: TypeAlias = Literal["certified", "fails", "depends_on_costs", "undecided"]
CertifyEvidence: TypeAlias = Literal["exact", "numerical"]

_TIME_FOR_SOLUTIONS = 0.2  # the share of the time limit that the search leaves for this problem's own solutions
_SOLUTIONS_NAMED = 8  # in the reason
_STABILITY_IN_WORDS = {"stable": "locally stable", "unstable": "unstable", "unknown": "of unknown stability"}


@dataclass(frozen=True, kw_only=True, eq=False)
class EmptyPiece:
    """A piece of Ū that holds no solution.

    Attributes
    ----------
    inside : ndarray
        Coefficients strictly inside it.
    root : ndarray or None
        The zero of its affine map, which lies outside it. None if that map is singular.
    """

    inside: Array
    root: Array | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Certification(Result):
    """Whether the mean dynamics of TD converge, with the evidence.

    Each attribute is None where it does not apply. Arrays hold fractions when the evidence is exact.

    Attributes
    ----------
    verdict : {"certified", "fails", "depends_on_costs", "undecided"}
        "certified": the dynamics reach the one solution from any start, whatever cost per state is added.
        "fails": this problem has no solution, or only unstable ones.
        "depends_on_costs": some costs give an unstable solution, though this problem was not shown to fail.
    reason : str
        The verdict's grounds, in a sentence or two.
    evidence : {"exact", "numerical"} or None
        "exact" if every claim was verified in rationals.
    conditions : Conditions
        How the problem stands to the paper's theorems.
    states_covered : int
        The verdict speaks of these states alone: the recurrent ones, or those of positive weight if the problem
        has weights of its own.
    states : int
        How many the model has.
    step : int or None
        The step of the search that found the proof, from 1 to 4.
    method : str or None
        That step, in words.
    lyapunov : ndarray or None
        The matrix H in whose norm the error shrinks.
    rate : Fraction or None
        ‖r − r*‖_H falls at least as fast as exp(−rate·t).
    witness : ndarray or None
        Coefficients strictly inside an unstable piece.
    witness_problem : Problem or None
        This problem, with a cost added to each state so that those coefficients solve it.
    solutions : tuple of ListedSolution, or None
        This problem's solutions, each with its stability.
    solutions_complete : bool or None
        Whether they are proved to be all.
    empty_pieces : tuple of EmptyPiece, or None
        Every piece, if there is no solution.
    """

    verdict: CertifyVerdict
    reason: str
    evidence: CertifyEvidence | None
    conditions: Conditions
    states_covered: int
    states: int
    step: int | None = None
    method: str | None = None
    lyapunov: Array | None = None
    rate: Fraction | None = None
    witness: Array | None = None
    witness_problem: Problem | None = None
    solutions: tuple[ListedSolution, ...] | None = None
    solutions_complete: bool | None = None
    empty_pieces: tuple[EmptyPiece, ...] | None = None
    _proof: ExactProof | None = field(default=None, repr=False)

    @cached_property
    def certificate(self) -> dict[str, Any] | None:
        """The proof as data for JSON, or None if the evidence is not exact."""
        return None if self._proof is None else self._proof.write()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the certificate, which `python -m proofs_checks.certificate FILE` checks.

        Parameters
        ----------
        path : str or path
            The JSON file to write.

        Raises
        ------
        InputError
            If there is no certificate.

        Examples
        --------
        >>> import json, pathlib
        >>> rt.certify(rt.examples.demo()).save("certificate.json")
        >>> json.loads(pathlib.Path("certificate.json").read_text())["claim"]
        'contraction'
        """
        if self.certificate is None:
            if self.evidence is None:
                cause = "The verdict is undecided"
            elif self.evidence == "numerical":
                cause = "The evidence is numerical"
            else:
                cause = "No piece is unstable"
            raise InputError(f"{cause}, so there is no certificate to write.")
        write_atomically(path, json.dumps(self.certificate, indent=1) + "\n")


class _OwnSolutions(NamedTuple):
    """What is known of the solutions for this problem's own costs."""

    solutions: tuple[ListedSolution, ...]
    complete: bool  # they are proved to be all
    pieces: Pieces | None = None  # if they were found by solving every piece


def certify(problem: Problem, *, time_limit: NumberLike = 20) -> Certification:
    """Decide whether the mean dynamics of TD, dr/dt = −Ū(r), converge, also where the paper's theorems are silent.

    It looks for a matrix H in whose norm the error always shrinks, and for coefficients near which it grows.
    The verdict covers the states that TD keeps visiting. If that is one absorbing state among others, it is
    "undecided", and the reason says how to change the model.

    Parameters
    ----------
    problem : Problem
        It may have up to 120 features. Beyond 120 states the evidence is only numerical.
    time_limit : number
        The most seconds to search. Running out gives "undecided".

    Returns
    -------
    Certification
        The verdict and its evidence. `save` writes exact evidence to a file, for an independent checker.

    Examples
    --------
    >>> from dataclasses import replace
    >>> result = rt.certify(replace(rt.examples.demo(), discount=0.8))
    >>> print(result.conditions.hold, result.verdict, result.evidence)
    False certified exact
    >>> rt.certify(replace(rt.examples.demo(), discount=0.95)).verdict
    'fails'
    """
    clock = read_clock(time_limit)
    paper_conditions = conditions(require_problem(problem))
    scope = coverage(problem)
    if scope.absorbed:
        return _undecided(scope.advice, paper_conditions, scope)

    search = Search(Dynamics(problem, clock))
    with clock.holding_back(_TIME_FOR_SOLUTIONS):
        found = search.run()
    if isinstance(found, Contraction):
        return _certified(found, paper_conditions, scope)
    return _without_contraction(search, found, paper_conditions, scope)


def _undecided(reason: str, paper_conditions: Conditions, scope: Coverage) -> Certification:
    return Certification(
        verdict="undecided",
        reason=reason,
        evidence=None,
        conditions=paper_conditions,
        states_covered=scope.covered,
        states=scope.total,
    )


def _certified(found: Contraction, paper_conditions: Conditions, scope: Coverage) -> Certification:
    exact = found.proof is not None
    method = STEP_NAMES[found.step]
    if found.step == 1 and paper_conditions.modulus >= 1:  # the κ of the whole chain is too large
        method += " on the recurrent states alone"
    return Certification(
        verdict="certified",
        reason="The mean dynamics reach the one solution from any start, whatever cost per state is added.",
        evidence="exact" if exact else "numerical",
        conditions=paper_conditions,
        states_covered=scope.covered,
        states=scope.total,
        step=found.step,
        method=method,
        lyapunov=as_kind(found.lyapunov.candidate.matrix, exact),
        rate=found.lyapunov.rate,
        _proof=found.proof,
    )


def _without_contraction(
    search: Search, found: NoContraction, paper_conditions: Conditions, scope: Coverage
) -> Certification:
    """Choose among the other three verdicts, by this problem's own solutions and by any unstable piece."""
    dynamics = search.dynamics
    exact = search.sets.exact
    own = _own_solutions(search, found)
    unstable = found.unstable or _unstable_solution(dynamics, own.solutions)
    fails = own.complete and all(solution.stability == "unstable" for solution in own.solutions)

    if not fails and unstable is None:
        undecided = _undecided(f"{found.obstacle} {_about_solutions(own)}", paper_conditions, scope)
        return replace(undecided, solutions=own.solutions, solutions_complete=own.complete)

    proof = None
    witness = None
    witness_problem = None
    if unstable is not None:
        proof = _instability_proof(search, unstable)
        witness = as_kind(dynamics.exact.basis @ unstable.x, exact)
        witness_problem = _witness_problem(dynamics, unstable, exact)
    empty_pieces = None
    if own.pieces is not None and not own.solutions:  # this claim says more than an unstable point
        proof = ExactProof(search.sets, Candidate.euclidean(dynamics), "no_solution", {}, search.listed())
        empty_pieces = _empty_pieces(dynamics, own.pieces)

    return Certification(
        verdict="fails" if fails else "depends_on_costs",
        reason=_reason(own, unstable, fails=fails),
        evidence="exact" if exact else "numerical",
        conditions=paper_conditions,
        states_covered=scope.covered,
        states=scope.total,
        witness=witness,
        witness_problem=witness_problem,
        solutions=own.solutions,
        solutions_complete=own.complete,
        empty_pieces=empty_pieces,
        _proof=proof if exact else None,
    )


def _own_solutions(search: Search, found: NoContraction) -> _OwnSolutions:
    """Find this problem's solutions: all of them if that is cheap or needed, and if the limits allow."""
    dynamics = search.dynamics
    if len(dynamics.states) > MAX_SEARCHED_STATES:
        return _OwnSolutions((), complete=False)

    first: tuple[ListedSolution, ...] = ()
    try:
        listing_may_be_slow = dynamics.rank > FEW_DIMENSIONS or bool(found.obstacle)
        if dynamics.has_one_solution or listing_may_be_slow:
            first = _by_newton(search)
        if dynamics.has_one_solution:
            return _OwnSolutions(first, complete=bool(first))

        pieces = found.pieces
        if pieces is None:
            if first and first[0].stability == "stable":  # that rules out "fails", so the pieces are not worth listing
                return _OwnSolutions(first, complete=False)
            pieces = list_pieces(dynamics, search.sets)
        return _OwnSolutions(tuple(roots.solutions_on_pieces(dynamics, pieces)), complete=True, pieces=pieces)
    except TooLargeError:
        return _OwnSolutions(first, complete=False)


def _by_newton(search: Search) -> tuple[ListedSolution, ...]:
    """Return the one solution that `solve` finds, or none."""
    search.dynamics.clock.check()
    try:
        return (roots.first_solution(search.dynamics, search.sets),)
    except (NoSolutionError, SolverError):
        return ()


def _unstable_solution(dynamics: Dynamics, solutions: tuple[ListedSolution, ...]) -> Unstable | None:
    """An unstable solution inside its piece is a witness, even where the search found none."""
    for solution in solutions:
        if solution.stability == "unstable" and not solution.on_kink:
            try:
                return prove_unstable(dynamics, dynamics.coordinates(solution.coefficients))
            except TooLargeError:
                return None
    return None


def _instability_proof(search: Search, unstable: Unstable) -> ExactProof:
    details = {
        "rate": unstable.proof.rate,
        "point": unstable.x,
        "radius": unstable.radius,
        "direction": unstable.direction,
    }
    return ExactProof(search.sets, unstable.proof.candidate, "unstable_point", details)


def _witness_problem(dynamics: Dynamics, unstable: Unstable, exact: bool) -> Problem:
    """Add to each state's costs what makes the temporal difference 0 at the witness."""
    in_basis = dynamics.exact if exact else dynamics.floats
    x = as_kind(unstable.x, exact)
    extra_costs = as_fractions(in_basis.differences(x))

    chain = dynamics.problem.chain
    outcomes = chain.data.table.form(exact=True)
    table = OutcomeTable(replace(outcomes, cost=outcomes.cost + extra_costs[outcomes.row]))
    witness_values = as_floats(in_basis.psi @ x)  # `solve` starts from these, as there may be other solutions
    data = ModelData(table, chain.states, chain.data.start, first_guess=witness_values)
    return replace(dynamics.problem, chain=Chain.from_data(data))


def _empty_pieces(dynamics: Dynamics, pieces: Pieces) -> tuple[EmptyPiece, ...]:
    basis = dynamics.floats.basis
    zeros, _ = roots.float_roots(dynamics, pieces)
    empty = []
    for piece, zero in enumerate(zeros):
        singular = np.isnan(zero).any()
        inside = basis @ as_floats(pieces.inside(piece))
        empty.append(EmptyPiece(inside=inside, root=None if singular else basis @ zero))
    return tuple(empty)


def _reason(own: _OwnSolutions, unstable: Unstable | None, *, fails: bool) -> str:
    """Say what was found, beginning with what decided the verdict."""
    about_solutions = _about_solutions(own)
    if unstable is None:
        return about_solutions
    eigenvalue = unstable.eigenvalue if unstable.eigenvalue.imag else unstable.eigenvalue.real
    about_witness = f"Some costs give an unstable solution, where the Jacobian has the eigenvalue {eigenvalue:.3g}."
    if fails:
        return f"{about_solutions} {about_witness}"
    return f"{about_witness} {about_solutions}"


def _about_solutions(own: _OwnSolutions) -> str:
    if not own.solutions and own.complete:
        return "This problem has no solution: no piece holds its own zero."
    if not own.solutions:
        return "No solution of this problem is known."

    kinds = [_STABILITY_IN_WORDS[solution.stability] for solution in own.solutions]
    if any(solution.continuum for solution in own.solutions):
        return f"This problem has a continuum of solutions, {' or '.join(sorted(set(kinds)))}."
    if not own.complete:
        return f"One solution of this problem was found, and there may be others. It is {kinds[0]}."
    if len(kinds) == 1:
        return f"This problem's only solution is {kinds[0]}."
    named = kinds[:_SOLUTIONS_NAMED]
    if len(kinds) > _SOLUTIONS_NAMED:
        named.append("...")
    return f"This problem has {len(kinds)} solutions: {', '.join(named)}."
