"""Faults that someone could plausibly write into the library, each as one replacement in one file."""

from pathlib import Path
from typing import NamedTuple


class StaleFault(Exception):
    """The library has changed, and a fault no longer fits it."""


class Fault(NamedTuple):
    name: str
    file: str  # inside the package
    right: str  # must occur exactly once
    wrong: str
    first: str  # the rows to try first, which only saves time; or the tests that must catch it

    @property
    def is_for_tests(self) -> bool:
        return self.first.startswith("tests/")

    def planted(self, package: Path) -> str:
        """Return the file's text with the fault in it."""
        path = package / self.file
        source = path.read_text(encoding="utf-8") if path.is_file() else ""
        if (count := source.count(self.right)) != 1:
            raise StaleFault(
                f"The fault {self.name!r} expects {self.right!r} once in {self.file}, and finds it {count} times. "
                "Bring tests/mutation/faults.py up to date."
            )
        return source.replace(self.right, self.wrong)


# For each file: the name, the right text, the wrong text, and the rows to try first.
_BY_FILE = {
    "equations/operators.py": [
        ("P for P̄", "((1 - decay) or 1) * resolvent(transitions.T if transpose else transitions, decay, columns)",
         "(transitions.T if transpose else transitions) @ columns", "multistep-matrix"),
        ("P̄ without its factor", "((1 - decay) or 1) * resolvent(", "resolvent(", "multistep-matrix"),
        ("P̄ decayed by λ alone", "scalar(problem.trace_decay, exact) * scalar(problem.discount, exact)",
         "scalar(problem.trace_decay, exact)", "multistep-matrix"),
        ("P̄ on the wrong side of Q in Ū",
         "(problem._q(exact) * _smooth(problem, v - bellman(problem, v, exact=exact), exact))",
         "_smooth(problem, problem._q(exact) * (v - bellman(problem, v, exact=exact)), exact)",
         "multistep-equation"),
        ("even weights in U", "(problem._q(exact) * (v - bellman(problem, v, exact=exact)))",
         "((v - bellman(problem, v, exact=exact)) / len(v))", "theorem-3"),
        ("even weights in the projection", "q = require_problem(problem)._q(exact)",
         "q = require_problem(problem)._q(exact) * 0 + 1", "theorem-2"),
        ("the discount on the cost too", "outcomes.cost + scalar(problem.discount, exact) * outcomes.future(v)",
         "scalar(problem.discount, exact) * (outcomes.cost + outcomes.future(v))", "finite-horizon"),
        ("a horizon one stage short", 'range(read_count(stages, "stages", least=0))',
         'range(1, read_count(stages, "stages", least=0))', "finite-horizon"),
        ("the iteration climbs", "path[-1] - gamma * U_bar(", "path[-1] + gamma * U_bar(", "theorem-3"),
        ("the iteration follows U for any λ", "gamma * U_bar(", "gamma * U(", "theorem-7"),
        ("a Jacobian without P̄", "@ _smooth(problem, slope, exact)", "@ slope", "multistep-equation"),
    ],
    "equations/projected.py": [
        ("the solver forgets to transpose P̄", "exact, transpose=True)", "exact, transpose=False)",
         "multistep-equation"),
        ("the solver solves (6) for any λ", "_smooth(problem, self.q[:, None] * self.psi, exact, transpose=True).T",
         "(self.q[:, None] * self.psi).T", "multistep-equation"),
        ("even weights in the solver", "self.q = problem._q(exact)",
         "self.q = problem._q(exact) * 0 + 1", "theorem-2"),
    ],
    "equations/tabular.py": [
        ("the tabular solver stops early", "if residual <= rounding / 8:", "if residual <= size / 1000:",
         "finite-horizon"),
    ],
    "problem.py": [
        ("the two conditions swapped", "1 + kappa if traces else math.sqrt(1 + kappa)",
         "math.sqrt(1 + kappa) if traces else 1 + kappa", "theorem-2"),
    ],
    "risk/kappa/limits.py": [
        ("TD(0)'s condition for TD(λ)", "discount if traces else discount**2", "discount**2", "conditions"),
        ("TD(λ)'s condition for TD(0)", "discount if traces else discount**2", "discount", "conditions"),
        ("a condition that allows equality", "factor * (1 + kappa) < 1)", "factor * (1 + kappa) <= 1)", "conditions"),
    ],
    "model/stationary.py": [
        ("q without the paths through a removed state",
         "matrix[top:last, left:last] += np.outer(", "_ = np.outer(", "lemma-5"),
    ],
    "risk/kappa/coefficient.py": [
        ("one side of κ", "    value = max(upward, downward)", "    value = upward", "kappa"),
        ("κ from the commonest outcome", "np.unravel_index(np.argmin(block.p)", "np.unravel_index(np.argmax(block.p)",
         "kappa"),
        ("κ not divided by p", "(reach / as_kind(p, exact)[:, None])[..., columns]", "reach[..., columns]", "kappa"),
    ],
    "risk/kappa/bounds.py": [
        ("the base measure's κ for σᴺ, by LP", "    measure._require_size(exact)\n",
         "    return route(measure.base, p)\n", "kappa"),
    ],
    "risk/measures/sampled_measure.py": [
        ("the base measure for σᴺ", "        self._require_size(is_exact(p))\n",
         "        return self.base._worst_cases(p, v)\n", "assumption-2"),
        ("the two tails of σᴺ swapped", "self._tables[exact] = upper, lower", "self._tables[exact] = lower, upper",
         "catalogue"),
    ],
    "risk/plug_in.py": [
        ("the estimate taken as independent of the move", "return variance, with_move\n",
         "return variance, 0 * with_move\n", "covariance"),
        ("every draw counted as the move", "* group.counts / measure.samples)", "* group.counts)", "covariance"),
    ],
    "analysis/forecast/noise.py": [
        ("Σ without its cross term along the trace", "(squares + along_the_trace)", "(squares)", "covariance"),
        ("Σ without its cross term through the chain", "centring.T + self.from_mixing", "centring.T", "covariance"),
        ("β for β² in the trace's second moment", "field.ahead(field.decay**2, weights)",
         "field.ahead(field.decay, weights)", "covariance"),
        ("the noise forgotten at a restart", "np.vstack([source, -source.sum(axis=0)])",
         "np.vstack([source - np.outer(field.q, source.sum(axis=0)), 0 * source[0]])", "covariance"),
        ("own weights taken for a path", "if field.problem.weights is not None:", "if False:", "covariance"),
    ],
    "risk/multinomial.py": [
        ("samples counted without their orderings", "return ways * (p[", "return 1 * (p[", "assumption-2"),
    ],
    "risk/measures/distortions.py": [
        ("the best outcomes for the worst", 'np.argsort(-v, axis=1, kind="stable")',
         'np.argsort(v, axis=1, kind="stable")',
         "convexity"),
        ("an L1 ball of twice the radius", "np.minimum(u + like(u, self.radius) / 2, 1)",
         "np.minimum(u + like(u, self.radius), 1)", "catalogue"),
        ("CVaR's envelope twice as wide", "[mu <= p / like(p, self.tail)]", "[mu <= 2 * p / like(p, self.tail)]",
         "envelope,kappa"),
    ],
    "risk/measures/deviations.py": [
        ("the lower semideviation", "np.maximum(centred(p, v), 0), like", "np.maximum(-centred(p, v), 0), like",
         "catalogue"),
        ("absolute deviation at half its weight", "beta=2 * as_fraction(self.weight)", "beta=as_fraction(self.weight)",
         "catalogue"),
    ],
    "risk/measures/balls.py": [
        ("a χ² radius squared", "p, v, p, float(self.radius))", "p, v, p, float(self.radius) ** 2)", "envelope"),
    ],
    "learning/sampler.py": [
        ("the trace decayed by λ alone", "self.decay = self.discount * float(problem.trace_decay)",
         "self.decay = float(problem.trace_decay)", "trace"),
    ],
    "learning/plain.py": [
        ("the trace updated without its past", "sampler.decay * self._traces[run] + phi", "phi", "trace"),
        ("§7.3's extra α", "r - row.estimate(", "r - sampler.discount * row.estimate(", "trace"),
    ],
    "learning/td_kernels.py": [
        ("the compiled step follows φ, not the trace", "store(trace, at, decay * z)", "store(trace, at, 0 * z)",
         "trace"),
    ],
    "learning/draw_kernels.py": [
        ("a biased sampler", "keep[start + heavy] -= 1 - keep[start + light]", "keep[start + light] /= 2",
         "theorem-6-td0"),
    ],
    "learning/compiled.py": [
        ("the projection is never applied", "projections.encode(region, ", "projections.encode(None, ",
         "theorem-6-projected"),
    ],
    "learning/runs.py": [
        ("the step sizes start again in each burst", "np.arange(self.steps, self.steps + burst, dtype=float)",
         "np.arange(burst, dtype=float)", "trace"),
    ],
    "learning/steps.py": [
        ("default steps whose squares have no finite sum", "power: float = 0.75", "power: float = 0.5", "assumption-1"),
    ],
}  # fmt: skip

FAULTS = [Fault(name, file, *rest) for file, listed in _BY_FILE.items() for name, *rest in listed]
