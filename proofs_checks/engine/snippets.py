"""Python that runs one case of a statement again."""

from proofs_checks.core import subject
from proofs_checks.engine import registry
from proofs_checks.engine.attempts import Instance
from proofs_checks.engine.statement_data import StatementData


def replay_snippet(statement: StatementData, instance: Instance, risk_source: str | None) -> str:
    """Write the snippet. `risk_source` is Python for the arguments that give the measure, if the user typed it."""
    arguments = [repr(instance.case)]
    left_to_the_user = []

    if instance.risk is not None:
        if risk_source:
            arguments.append(risk_source)
        elif expression := subject.expression(instance.risk):
            arguments.append(repr(expression))
        else:
            arguments.append("risk")
            left_to_the_user.append("`risk` is your measure")
    if instance.first_state:
        arguments.append(f"first_state={instance.first_state}")

    if registry.is_built_in(statement):
        imported = "STATEMENTS, Case"
        statement_source = f"STATEMENTS[{statement.name!r}]"
    else:
        imported = "Case"
        statement_source = "statement"
        left_to_the_user.append("`statement` is your Statement")

    lines = [
        "from fractions import Fraction as F",
        f"from proofs_checks import {imported}",
        f"print({statement_source}.replay({', '.join(arguments)}))",
    ]
    if left_to_the_user:
        lines.insert(0, f"# {', and '.join(left_to_the_user)}")
    return "\n".join(lines)
