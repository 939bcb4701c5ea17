"""CSV files with one line per state: a square matrix, costs, features or a policy."""

import os
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from rtdtheory.errors import InputError
from rtdtheory.io.tables import Line, Sheet, as_csv, is_number, name_cell, number_cell, read_id, read_sheet
from rtdtheory.io.transition_list import FORMAT_VERSION, id_reader, role
from rtdtheory.model.chain import Chain
from rtdtheory.model.mdp import MDP
from rtdtheory.numerics.numbers import Number

_NOT_A_MODEL = (
    "is neither a square matrix nor a transition list, whose header would be state,action,next_state,probability,cost."
)


def read_matrix(sheet: Sheet, *, cost: Any, rescale: bool) -> Chain:
    """Read P, with or without a header and a column of names. A header may add a cost or reward column."""
    sheet = _amount_last(sheet)
    header, width = sheet.lines[0].cells, len(sheet.lines[-1].cells)
    amount = role(header[-1]) if role(header[-1]) in ("cost", "reward") else None
    named = (
        len(header) == width - 1
        or not header[0]
        or not is_number(sheet.lines[-1].cells[0])
        or role(header[0]) == "state"
    )
    size = width - named - (amount is not None)
    if size < 1 or len(sheet.lines) not in (size + 1, size if amount is None else -1):
        raise InputError(
            f"{sheet.name} {_NOT_A_MODEL} It has {len(sheet.lines)} lines, and the last has {width} cells."
        )
    lines = sheet.lines[-size:]
    rows = _numbers(sheet, lines, width, first=int(named))
    columns = _column_names(sheet, size, amount is not None) if len(sheet.lines) > size else None
    names = [read_id(line.cells[0]) for line in lines] if named else columns
    order = (
        range(size) if columns is None or names is None else _matching(sheet, names, columns, "row names", "the header")
    )
    states = None if names == list(range(size)) else names
    if amount is not None and cost is not None:
        raise InputError(f"{sheet.name} has a {amount} column. Leave out cost= (--cost).")
    if isinstance(cost, str | os.PathLike):
        cost, amount = load_costs(cost, states or range(size))
    elif amount is not None:
        cost = [row[-1] * (-1 if amount == "reward" else 1) + 0 for row in rows]
    try:
        chain = Chain(
            [[row[j] for j in order] for row in rows], 0 if cost is None else cost, states=states, rescale=rescale
        )
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None
    return chain.with_data(has_costs=cost is not None, in_rewards=amount == "reward")


def _amount_last(sheet: Sheet) -> Sheet:
    """Move the column headed state to the front, and the one headed cost or reward to the end."""
    ranks = [{"state": -1, "cost": 1, "reward": 1}.get(role(cell) or "", 0) for cell in sheet.lines[0].cells]
    if ranks == sorted(ranks) or any(len(line.cells) != len(ranks) for line in sheet.lines):
        return sheet
    order = sorted(range(len(ranks)), key=ranks.__getitem__)
    return replace(sheet, lines=[Line(line.number, [line.cells[j] for j in order]) for line in sheet.lines])


def _column_names(sheet: Sheet, size: int, with_amount: bool) -> list[Hashable]:
    cells = sheet.lines[0].cells[: -1 if with_amount else None][-size:]
    names = [read_id(cell) for cell in cells]
    if len(set(names)) < size or (all(map(is_number, cells)) and not all(isinstance(name, int) for name in names)):
        raise InputError(
            f"{sheet.place(sheet.lines[0])} is no header of {size} names, and without one the matrix is not square."
        )
    return names


def _matching(sheet: Sheet, wanted: Sequence[Hashable], found: Sequence[Hashable], ours: str, theirs: str) -> list[int]:
    """Return where each wanted name is among those found. Letter case counts only where it tells two names apart."""
    folded = [[name.casefold() if isinstance(name, str) else name for name in names] for names in (wanted, found)]
    if len(set(folded[0])) == len(wanted) == len(found) and set(folded[0]) == set(folded[1]):
        wanted, found = folded
    place = {name: index for index, name in enumerate(found)}
    if len(place) < len(found) or set(wanted) != set(place):
        stray = next((name for name in (*found, *wanted) if name not in place or name not in set(wanted)), None)
        cause = "one comes twice" if stray is None else f"{stray!r:.40} is in only one"
        raise InputError(f"{sheet.name}: {ours} and {theirs} must name the same states once each, but {cause}.")
    return [place[name] for name in wanted]


def _numbers(sheet: Sheet, lines: list[Line], width: int, first: int = 0) -> list[list[Number]]:
    sheet.require_width(lines, width)
    return [[sheet.number(line, j, f"cell in column {j + 1}") for j in range(first, width)] for line in lines]


def _by_state(sheet: Sheet, states: Sequence[Hashable]) -> tuple[list[str], list[list[Number]]]:
    """Read numbers under an optional header. A first column of names, or one headed state, gives the order."""
    header, width = sheet.lines[0].cells, len(sheet.lines[-1].cells)
    headed = len(sheet.lines) == len(states) + 1 and (
        not is_number(header[-1]) or not is_number(header[0]) or _counts(header)
    )
    if len(lines := sheet.lines[headed:]) != len(states):
        raise InputError(f"{sheet.name} has {len(lines)} lines. Give one for each of the {len(states)} states.")
    named = not all(is_number(line.cells[0]) for line in lines) or (
        headed and (not header[0] or role(header[0]) == "state")
    )
    named = width > 1 and (named or (headed and len(header) == width - 1))
    rows = _numbers(sheet, lines, width, first=int(named))
    if named:
        found = [read_id(line.cells[0]) for line in lines]
        rows = [rows[index] for index in _matching(sheet, states, found, "its first column", "the model")]
    return header[len(header) - len(rows[0]) :] if headed else [], rows


def _counts(cells: list[str]) -> bool:
    """Tell whether a line is 0, 1, 2, ..., the header that pandas gives to unnamed columns."""
    return len(cells) > 1 and cells == [str(index) for index in range(len(cells))]


def load_costs(path: str | os.PathLike[str], states: Sequence[Hashable]) -> tuple[Any, str]:
    """Read a cost per state, or a square matrix of them. A column headed reward has the opposite sign."""
    header, rows = _by_state(sheet := read_sheet(path), states)
    if len(rows[0]) == 1:
        rewards = bool(header) and role(header[0]) == "reward"
        return [(-row[0] if rewards else row[0]) + 0 for row in rows], "reward" if rewards else "cost"
    order = (
        _matching(sheet, states, list(map(read_id, header)), "its header", "the model")
        if header
        else range(len(rows[0]))
    )
    return [[row[j] for j in order] for row in rows], "cost"


def load_features(path: str | os.PathLike[str], states: Sequence[Hashable]) -> list[list[Number]]:
    return _by_state(read_sheet(path), states)[1]


def load_weights(path: str | os.PathLike[str], states: Sequence[Hashable]) -> list[Number]:
    if len((rows := _by_state(sheet := read_sheet(path), states)[1])[0]) != 1:
        raise InputError(f"{sheet.name} has {len(rows[0])} columns of numbers. Give one weight per state.")
    return [row[0] for row in rows]


def load_policy(path: str | os.PathLike[str], mdp: MDP) -> Any:
    """Read columns headed state and action; or one line per state, with an action's id or each action's probability."""
    sheet = read_sheet(path)
    header = sheet.lines[0].cells
    column = {found: place for place, cell in enumerate(header) if (found := role(cell))}
    if "state" in column and "action" in column:
        if "probability" in column:
            raise InputError(
                f"{sheet.name} has a probability column. For a randomised policy, give each action a column."
            )
        sheet.require_width(lines := sheet.lines[1:], len(header))
        read = id_reader(sheet, lines, column)
        order = _matching(
            sheet, mdp.states, [read(line.cells[column["state"]]) for line in lines], "its states", "the model"
        )
        return [read(lines[index].cells[column["action"]]) for index in order]
    if len(sheet.lines[-1].cells) == 1:
        sheet.require_width(sheet.lines, 1)
        return [
            read_id(line.cells[0])
            for line in sheet.lines[len(sheet.lines) > len(mdp.states) and not is_number(header[0]) :]
        ]
    if len(sheet.lines) == len(mdp.states) + 1 and set(map(read_id, header)) == set(mdp.actions):
        titles, rows = header, _numbers(sheet, sheet.lines[1:], len(header))
    else:
        titles, rows = _by_state(sheet, mdp.states)
    if titles and sorted(map(str, map(read_id, titles))) != sorted(map(str, mdp.actions)):
        raise InputError(
            f"{sheet.name}: the header must name each action once: {', '.join(map(str, mdp.actions[:12]))}."
        )
    ids = [read_id(title) for title in titles]
    return [[row[ids.index(action)] for action in mdp.actions] for row in rows] if ids else rows


def write_policy(mdp: MDP, policy: Any, values: Any) -> str:
    """Write what `load_policy` reads, with each state's value as a cost."""
    rows = zip(mdp.states, policy.tolist(), values.tolist(), strict=True)
    listed = [
        (name_cell(state), name_cell(action), number_cell(value), FORMAT_VERSION) for state, action, value in rows
    ]
    return as_csv([("state", "action", "cost_to_go", "format_version"), *listed])
