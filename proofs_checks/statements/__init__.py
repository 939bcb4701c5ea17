"""The statements, in the paper's order. To add some, write a module with a tuple `STATEMENTS` and name it here."""

from collections.abc import Iterable, Mapping
from importlib import import_module
from types import MappingProxyType

import rtdtheory as rt
from proofs_checks.statement import Statement

MODULES = (
    "axioms",
    "absolute_continuity",
    "catalogue",
    "dual_form",
    "horizon",
    "distortion",
    "conditions",
    "lipschitz",
    "contraction",
    "approximation",
    "td0_descent",
    "nurminski",
    "step_sizes",
    "unbiasedness",
    "poisson",
    "td0_convergence",
    "trace",
    "multistep_matrix",
    "multistep_equation",
    "td_lambda_descent",
    "frozen_steps",
    "trace_frequencies",
    "td_lambda_convergence",
    "sampled",
    "chi_square",
    "covariance",
    "algebra",
    "errata_claims",
    "errata_hypotheses",
    "errata_misprints",
    "gallery",
)

_BY_MODULE = {module: import_module(f"{__name__}.{module}").STATEMENTS for module in MODULES}
STATEMENTS: Mapping[str, Statement] = MappingProxyType(
    {statement.name: statement for listed in _BY_MODULE.values() for statement in listed}
)


def select(only: str | Iterable[str] | None) -> list[Statement]:
    """Return the statements named in full, up to a hyphen, or by their module. Commas may separate names."""
    if only is None:
        return list(STATEMENTS.values())
    given = only if isinstance(only, Iterable) and not isinstance(only, str) else [only]
    chosen: list[Statement] = []
    for word in ",".join(map(str, given)).split(","):
        key = "-".join(word.lower().replace("_", " ").split())
        found = [statement for name, statement in STATEMENTS.items() if f"{name}-".startswith(f"{key}-")]
        if not (found := found or _BY_MODULE.get(key.replace("-", "_"), [])):
            raise rt.InputError(f"There is no statement {word!r:.60}. Choose axioms, or from {', '.join(STATEMENTS)}.")
        chosen += found
    return [statement for statement in STATEMENTS.values() if statement in chosen]
