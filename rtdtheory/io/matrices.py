"""CSV files with one line per state: a square matrix, costs, features or a policy."""

import os
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from rtdtheory.errors import InputError
from rtdtheory.io.tables import Line, Sheet, as_csv, is_number, name_cell, number_cell, read_id, read_sheet
from rtdtheory.io.transition_list import FORMAT_VERSION, as_cost, id_reader, role
from rtdtheory.model.chain import Chain
from rtdtheory.model.mdp import MDP
from rtdtheory.numerics.numbers import Array, Number

_NOT_A_MODEL = (
    "is neither a square matrix nor a transition list, whose header would be state,action,next_state,probability,cost."
)


def read_matrix(sheet: Sheet, *, cost: Any, rescale: bool) -> Chain:
    """Read P, with or without a header and a column of names. A header may add a cost or reward column."""
    sheet = _amount_last(sheet)
    header = sheet.lines[0].cells
    width = len(sheet.lines[-1].cells)
    amount = role(header[-1]) if role(header[-1]) in ("cost", "reward") else None
    has_names = _heads_a_column_of_names(header, width) or not is_number(sheet.lines[-1].cells[0])
    name_columns = 1 if has_names else 0
    amount_columns = 0 if amount is None else 1
    size = width - name_columns - amount_columns
    has_header = len(sheet.lines) == size + 1
    is_bare_square = len(sheet.lines) == size and amount is None
    if size < 1 or not (has_header or is_bare_square):
        raise InputError(
            f"{sheet.name} {_NOT_A_MODEL} It has {len(sheet.lines)} lines, and the last has {width} cells."
        )

    lines = sheet.lines[-size:]
    rows = _numbers(sheet, lines, width, first=name_columns)
    column_names = _column_names(sheet, size, amount is not None) if has_header else None
    names = [read_id(line.cells[0]) for line in lines] if has_names else column_names
    order: Sequence[int] = range(size)
    if column_names is not None and names is not None:
        order = _matching(sheet, names, column_names, "row names", "the header")
    states = None if names == list(range(size)) else names

    if amount is not None and cost is not None:
        raise InputError(f"{sheet.name} has a {amount} column. Leave out cost= (--cost).")
    if isinstance(cost, str | os.PathLike):
        cost, amount = load_costs(cost, states or range(size))
    elif amount is not None:
        cost = [as_cost(row[-1], is_reward=amount == "reward") for row in rows]

    P = [[row[column] for column in order] for row in rows]
    try:
        chain = Chain(P, 0 if cost is None else cost, states=states, rescale=rescale)
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None
    return chain.with_data(has_costs=cost is not None, in_rewards=amount == "reward")


def _heads_a_column_of_names(header: list[str], width: int) -> bool:
    """The heading of a first column of names is missing, blank, or a word for the state."""
    return len(header) == width - 1 or not header[0] or role(header[0]) == "state"


def _amount_last(sheet: Sheet) -> Sheet:
    """Move the column headed state to the front, and the one headed cost or reward to the end."""
    ranks = [_rank(heading) for heading in sheet.lines[0].cells]
    if ranks == sorted(ranks) or any(len(line.cells) != len(ranks) for line in sheet.lines):
        return sheet
    order = sorted(range(len(ranks)), key=lambda column: ranks[column])
    lines = [Line(line.number, [line.cells[column] for column in order]) for line in sheet.lines]
    return replace(sheet, lines=lines)


def _rank(heading: str) -> int:
    if role(heading) == "state":
        return -1
    if role(heading) in ("cost", "reward"):
        return 1
    return 0


def _column_names(sheet: Sheet, size: int, with_amount: bool) -> list[Hashable]:
    cells = sheet.lines[0].cells
    if with_amount:
        cells = cells[:-1]
    cells = cells[-size:]
    names = [read_id(cell) for cell in cells]
    are_probabilities = all(map(is_number, cells)) and not all(isinstance(name, int) for name in names)
    if len(set(names)) < size or are_probabilities:
        raise InputError(
            f"{sheet.place(sheet.lines[0])} is no header of {size} names, and without one the matrix is not square."
        )
    return names


def _matching(sheet: Sheet, wanted: Sequence[Hashable], found: Sequence[Hashable], ours: str, theirs: str) -> list[int]:
    """Return where each wanted name is among those found. Letter case counts only where it tells two names apart."""
    folded_wanted = _casefolded(wanted)
    folded_found = _casefolded(found)
    if len(set(folded_wanted)) == len(wanted) == len(found) and set(folded_wanted) == set(folded_found):
        wanted = folded_wanted
        found = folded_found
    place = {name: index for index, name in enumerate(found)}
    in_only_one = set(wanted) ^ set(found)
    if in_only_one or len(place) < len(found):
        stray = next((name for name in (*found, *wanted) if name in in_only_one), None)
        cause = "one comes twice" if stray is None else f"{stray!r:.40} is in only one"
        raise InputError(f"{sheet.name}: {ours} and {theirs} must name the same states once each, but {cause}.")
    return [place[name] for name in wanted]


def _casefolded(names: Sequence[Hashable]) -> list[Hashable]:
    return [name.casefold() if isinstance(name, str) else name for name in names]


def _numbers(sheet: Sheet, lines: list[Line], width: int, first: int = 0) -> list[list[Number]]:
    sheet.require_width(lines, width)
    return [[sheet.number(line, j, f"cell in column {j + 1}") for j in range(first, width)] for line in lines]


def _by_state(sheet: Sheet, states: Sequence[Hashable]) -> tuple[list[str], list[list[Number]]]:
    """Return the headings of the columns of numbers, if any, and a row of numbers for each state.

    A first column of names, or one headed state, gives the order.
    """
    header = sheet.lines[0].cells
    width = len(sheet.lines[-1].cells)
    looks_like_a_header = not is_number(header[-1]) or not is_number(header[0]) or _counts(header)
    has_header = len(sheet.lines) == len(states) + 1 and looks_like_a_header
    lines = sheet.lines[1:] if has_header else sheet.lines
    if len(lines) != len(states):
        raise InputError(f"{sheet.name} has {len(lines)} lines. Give one for each of the {len(states)} states.")

    starts_with_text = not all(is_number(line.cells[0]) for line in lines)
    headed_as_names = has_header and _heads_a_column_of_names(header, width)
    has_names = width > 1 and (starts_with_text or headed_as_names)
    rows = _numbers(sheet, lines, width, first=1 if has_names else 0)
    if has_names:
        found = [read_id(line.cells[0]) for line in lines]
        rows = [rows[index] for index in _matching(sheet, states, found, "its first column", "the model")]
    headings = header[len(header) - len(rows[0]) :] if has_header else []
    return headings, rows


def _counts(cells: list[str]) -> bool:
    """Tell whether a line is 0, 1, 2, ..., the header that pandas gives to unnamed columns."""
    return len(cells) > 1 and cells == [str(index) for index in range(len(cells))]


def load_costs(path: str | os.PathLike[str], states: Sequence[Hashable]) -> tuple[list[Any], str]:
    """Read a cost per state, or a square matrix of them. Return them, and whether the file said "cost" or "reward".

    A column headed reward has the opposite sign.
    """
    sheet = read_sheet(path)
    headings, rows = _by_state(sheet, states)
    if len(rows[0]) == 1:
        is_reward = bool(headings) and role(headings[0]) == "reward"
        costs = [as_cost(row[0], is_reward=is_reward) for row in rows]
        return costs, "reward" if is_reward else "cost"
    if headings:
        order = _matching(sheet, states, [read_id(heading) for heading in headings], "its header", "the model")
        rows = [[row[column] for column in order] for row in rows]
    return rows, "cost"


def load_features(path: str | os.PathLike[str], states: Sequence[Hashable]) -> list[list[Number]]:
    _, rows = _by_state(read_sheet(path), states)
    return rows


def load_weights(path: str | os.PathLike[str], states: Sequence[Hashable]) -> list[Number]:
    sheet = read_sheet(path)
    _, rows = _by_state(sheet, states)
    if len(rows[0]) != 1:
        raise InputError(f"{sheet.name} has {len(rows[0])} columns of numbers. Give one weight per state.")
    return [row[0] for row in rows]


def load_policy(path: str | os.PathLike[str], mdp: MDP) -> list[Any]:
    """Read columns headed state and action; or one line per state, with an action's id or each action's probability."""
    sheet = read_sheet(path)
    column = {}
    for place, heading in enumerate(sheet.lines[0].cells):
        found = role(heading)
        if found is not None:
            column[found] = place
    if "state" in column and "action" in column:
        return _policy_from_pairs(sheet, column, mdp)
    if len(sheet.lines[-1].cells) == 1:
        return _policy_from_ids(sheet, mdp)
    return _policy_from_probabilities(sheet, mdp)


def _policy_from_pairs(sheet: Sheet, column: dict[str, int], mdp: MDP) -> list[Hashable]:
    if "probability" in column:
        raise InputError(f"{sheet.name} has a probability column. For a randomised policy, give each action a column.")
    header, *lines = sheet.lines
    sheet.require_width(lines, len(header.cells))
    read = id_reader(sheet, lines, column)
    found = [read(line.cells[column["state"]]) for line in lines]
    order = _matching(sheet, mdp.states, found, "its states", "the model")
    return [read(lines[index].cells[column["action"]]) for index in order]


def _policy_from_ids(sheet: Sheet, mdp: MDP) -> list[Hashable]:
    sheet.require_width(sheet.lines, 1)
    has_header = len(sheet.lines) > len(mdp.states) and not is_number(sheet.lines[0].cells[0])
    lines = sheet.lines[1:] if has_header else sheet.lines
    return [read_id(line.cells[0]) for line in lines]


def _policy_from_probabilities(sheet: Sheet, mdp: MDP) -> list[list[Number]]:
    header = sheet.lines[0].cells
    if len(sheet.lines) == len(mdp.states) + 1 and set(map(read_id, header)) == set(mdp.actions):
        headings = header
        rows = _numbers(sheet, sheet.lines[1:], len(header))
    else:
        headings, rows = _by_state(sheet, mdp.states)
    if not headings:
        return rows
    ids = [read_id(heading) for heading in headings]
    if sorted(map(str, ids)) != sorted(map(str, mdp.actions)):
        raise InputError(f"{sheet.name}: the header must name each action once: {mdp.choices.name_actions()}.")
    return [[row[ids.index(action)] for action in mdp.actions] for row in rows]


def write_policy(mdp: MDP, policy: Array, values: Array) -> str:
    """Write what `load_policy` reads, with each state's value as a cost."""
    rows: list[Sequence[object]] = [("state", "action", "cost_to_go", "format_version")]
    for state, action, value in zip(mdp.states, policy.tolist(), values.tolist(), strict=True):
        rows.append((name_cell(state), name_cell(action), number_cell(value), FORMAT_VERSION))
    return as_csv(rows)
