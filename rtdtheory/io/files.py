"""`load`, and the files that hold a matrix, features or a policy."""

import os
from typing import Any

from rtdtheory.errors import InputError
from rtdtheory.io.tables import Line, Sheet, is_number, read_sheet
from rtdtheory.io.transition_list import is_transition_list, read_id, read_transition_list, role
from rtdtheory.model.chain import Chain
from rtdtheory.model.mdp import MDP
from rtdtheory.numerics.numbers import Number


def load(path: str | os.PathLike[str], *, rescale: bool = False, outcome: Any = None) -> Any:
    """Read a transition list or a square matrix: an `MDP` if the file has actions, else a `Chain`.

    Rewards become costs by a change of sign. `rescale` divides each row by its sum. `outcome` picks one
    of the models in a file with an `idoutcome` column.
    """
    sheet = read_sheet(path)
    if is_transition_list(sheet) or outcome is not None:
        return read_transition_list(sheet, outcome=outcome, rescale=rescale)
    return _read_matrix(sheet, rescale)


def _read_matrix(sheet: Sheet, rescale: bool) -> Chain:
    """Read P. A header names the states, and may end in a cost or reward column."""
    header = sheet.lines[0].cells
    amount = role(header[-1]) if role(header[-1]) in ("cost", "reward") else None
    size = len(header) - (amount is not None)
    lines = sheet.lines[1:] if len(sheet.lines) == size + 1 else sheet.lines
    if len(lines) != size or not all(map(is_number, lines[0].cells)):
        raise InputError(
            f"{sheet.name} is neither a square matrix nor a transition list, whose header would be "
            "state,action,next_state,probability,cost."
        )
    rows = _numbers(sheet, lines, len(header))
    names = [read_id(cell) for cell in header[:size]] if len(lines) < len(sheet.lines) else None
    if names and all(map(is_number, header)) and not all(isinstance(name, int) for name in names):
        raise InputError(f"{sheet.name} has {size + 1} rows of {size} numbers. A transition matrix is square.")
    costs = [row[-1] * (-1 if amount == "reward" else 1) for row in rows] if amount else 0
    try:
        named = None if names == list(range(size)) else names
        chain = Chain([row[:size] for row in rows], costs, states=named, rescale=rescale)
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None
    chain._has_costs = amount is not None
    return chain


def load_features(path: str) -> list[list[Number]]:
    """Read one line of numbers per state, under an optional header."""
    sheet = read_sheet(path)
    lines = sheet.lines if any(map(is_number, sheet.lines[0].cells)) else sheet.lines[1:]
    return _numbers(sheet, lines, len(sheet.lines[0].cells))


def load_policy(path: str, mdp: MDP) -> Any:
    """Read one line per state: an action's id, or the probability of each action. Or columns state,action."""
    sheet = read_sheet(path)
    roles = [role(cell) for cell in sheet.lines[0].cells]
    sheet.require_width(sheet.lines, len(roles))
    if set(roles) == {"state", "action"} and len(roles) == 2:
        pairs = [[read_id(line.cells[roles.index(name)]) for name in ("state", "action")] for line in sheet.lines[1:]]
        if len(policy := {pair[0]: pair[1] for pair in pairs}) < len(pairs):
            raise InputError(f"{sheet.name} lists a state twice. Give one action for each state.")
        return policy
    if len(roles) == 1:
        return [read_id(line.cells[0]) for line in sheet.lines[roles == ["action"] :]]
    headed = [read_id(cell) for cell in sheet.lines[0].cells] == list(mdp.actions) and len(sheet.lines) > len(
        mdp.states
    )
    return _numbers(sheet, sheet.lines[headed:], len(roles))


def _numbers(sheet: Sheet, lines: list[Line], width: int) -> list[list[Number]]:
    sheet.require_width(lines, width)
    return [[sheet.number(line, column, f"cell in column {column + 1}") for column in range(width)] for line in lines]
