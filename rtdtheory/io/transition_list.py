"""Files with one outcome per line: state, action, next state, probability, and cost or reward."""

import re
from collections.abc import Hashable, Iterable
from typing import Any

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.io.tables import Line, Sheet
from rtdtheory.model.chain import Chain
from rtdtheory.model.mdp import MDP

MAX_ID = 10**9
_SPELLINGS = {
    "state": ("idstatefrom", "state"),
    "action": ("idaction", "action"),
    "next_state": ("idstateto", "nextstate"),
    "probability": ("probability",),
    "cost": ("cost",),
    "reward": ("reward",),
    "idoutcome": ("idoutcome",),
}
_ROLES = {spelling: role for role, spellings in _SPELLINGS.items() for spelling in spellings}


def role(heading: str) -> str | None:
    return _ROLES.get(re.sub(r"[\s_-]", "", heading.lower()))


def is_transition_list(sheet: Sheet) -> bool:
    return bool({"next_state", "probability"} & set(map(role, sheet.lines[0].cells)))


def read_id(text: str) -> Hashable:
    """Return a whole number as an int, even if it was saved as 3.0, and any other id as its text."""
    whole = re.fullmatch(r"([+-]?\d{1,30})([.,]0*)?", text)
    return int(whole[1]) if whole else text


def read_transition_list(sheet: Sheet, *, outcome: Any, rescale: bool) -> Chain | MDP:
    column = _columns(sheet)
    sheet.require_width(sheet.lines, len(column))
    lines = _one_model(sheet, column, outcome)
    ids = {name: [_cell_id(sheet, line, column[name], name) for line in lines] for name in column if "state" in name}
    actions = [_cell_id(sheet, line, column["action"], "action") if "action" in column else 0 for line in lines]
    states = _ordered([*ids["state"], *ids["next_state"]])
    index = {state: place for place, state in enumerate(states)}
    table: list[dict[Hashable, list[Any]]] = [{} for _ in states]
    amount, sign = ("cost", 1) if "cost" in column else ("reward", -1)
    for line, state, action, following in zip(lines, ids["state"], actions, ids["next_state"], strict=True):
        chance = sheet.number(line, column["probability"], "probability")
        cost = sign * sheet.number(line, column[amount], amount) + 0  # adding 0 turns −0.0 into 0.0
        table[index[state]].setdefault(action, []).append((chance, index[following], cost))
    names = None if states == list(range(len(states))) else states
    try:
        if "action" in column:
            return MDP.from_outcomes(table, states=names, rescale=rescale)
        return Chain.from_outcomes([offer.get(0, []) for offer in table], states=names, rescale=rescale)
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None


def _columns(sheet: Sheet) -> dict[str, int]:
    header, column = sheet.lines[0], dict[str, int]()
    usual = "The columns are state, action (optional), next_state, probability, and cost or reward."
    for place, heading in enumerate(header.cells):
        if (found := role(heading)) is None or found in column:
            problem = "is unknown" if found is None else "comes twice"
            raise InputError(f"{sheet.place(header)}: the column {heading!r:.60} {problem}. {usual}")
        column[found] = place
    for needed in ("state", "next_state", "probability"):
        if needed not in column:
            raise InputError(f"{sheet.place(header)}: there is no {needed} column. {usual}")
    if ("cost" in column) == ("reward" in column):
        raise InputError(f"{sheet.place(header)}: give a cost column or a reward column, and only one of them.")
    if len(sheet.lines) == 1:
        raise InputError(f"{sheet.name} has a header but no transitions.")
    return column


def _one_model(sheet: Sheet, column: dict[str, int], outcome: Any) -> list[Line]:
    if "idoutcome" not in column:
        if outcome is not None:
            raise InputError(f"{sheet.name} has no idoutcome column. Leave out outcome= (--outcome).")
        return sheet.lines[1:]
    ids = [read_id(line.cells[column["idoutcome"]]) for line in sheet.lines[1:]]
    if outcome not in ids:
        raise InputError(
            f"{sheet.name} has an idoutcome column, so it holds several models at once. "
            f"Pick one with outcome= (--outcome): {', '.join(map(str, _ordered(ids)[:12]))}."
        )
    return [line for line, own in zip(sheet.lines[1:], ids, strict=True) if own == outcome]


def _cell_id(sheet: Sheet, line: Line, column: int, what: str) -> Hashable:
    found = read_id(line.cells[column])
    if found == "":
        raise InputError(f"{sheet.place(line)}: the {what} is empty. Give an id or a name.")
    if isinstance(found, int) and abs(found) > MAX_ID:
        raise TooLargeError(
            f"{sheet.place(line)}: the {what} id {found} is above the limit of {MAX_ID:,}. Renumber it."
        )
    return found


def _ordered(ids: Iterable[Any]) -> list[Hashable]:
    distinct = list(dict.fromkeys(ids))
    return sorted(distinct) if all(isinstance(x, int) for x in distinct) else distinct
