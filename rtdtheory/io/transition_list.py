"""Files with one outcome per line: state, action, next state, probability, and cost or reward."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.io.tables import Line, Sheet, as_csv, name_cell, number_cell, read_id, read_name_cell
from rtdtheory.model.chain import Chain
from rtdtheory.model.mdp import MDP
from rtdtheory.model.outcomes import Outcomes
from rtdtheory.numerics.numbers import Number

FORMAT_VERSION = 1
MAX_ID = 10**9
_SPELLINGS = {
    "state": ("idstatefrom", "state", "from", "fromstate", "statefrom"),
    "action": ("idaction", "action"),
    "next_state": ("idstateto", "nextstate", "next", "to", "tostate", "stateto"),
    "probability": ("probability", "prob"),
    "cost": ("cost", "costs"),
    "reward": ("reward", "rewards"),
    "terminal": ("terminal", "terminated", "done"),
    "start": ("start",),
    "idoutcome": ("idoutcome",),
    "format_version": ("formatversion",),
}
_ROLES = {spelling: role for role, spellings in _SPELLINGS.items() for spelling in spellings}
_IGNORED = re.compile(r"|unnamed:.*|(note|remark|comment)s?", re.IGNORECASE)  # row numbers of pandas or R, and notes
_FLAGS = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}
Entry = tuple[Hashable, Hashable, Hashable, Number, Number, bool]  # state, action, next, probability, cost, terminal


def role(heading: str) -> str | None:
    return _ROLES.get(re.sub(r"[\s_.-]", "", heading.lower()))


def header_line(sheet: Sheet) -> int | None:
    """Return the index of the line that heads a transition list, if there is one."""
    roles = (set(map(role, line.cells)) for line in sheet.lines[:20])
    return next((index for index, found in enumerate(roles) if len(found - {None}) > 2), None)


def id_reader(sheet: Sheet, lines: Iterable[Line], column: dict[str, int]) -> Callable[[str], Hashable]:
    """In a file that this package wrote, an apostrophe marks a name as text."""
    if "format_version" not in column:
        return read_id
    for line in lines:
        if read_id(found := line.cells[column["format_version"]]) != FORMAT_VERSION:
            raise InputError(
                f"{sheet.place(line)}: format_version {found!s:.20} is not {FORMAT_VERSION}. Upgrade rtdtheory."
            )
    return read_name_cell


def read_transition_list(sheet: Sheet, top: int, *, outcome: Any, rescale: bool) -> Chain | MDP:
    header, lines = sheet.lines[top], sheet.lines[top + 1 :]
    column = _columns(sheet, header)
    needed = max(column.values()) + 1  # a note at the end of a line may be left blank
    sheet.require_width(
        (line for line in lines if not needed <= len(line.cells) <= len(header.cells)), len(header.cells)
    )
    if not lines:
        raise InputError(f"{sheet.name} has a header but no transitions.")
    read, lines = id_reader(sheet, lines, column), _one_model(sheet, lines, column, outcome)
    entries = [_entry(sheet, line, column, read) for line in lines]
    states = list(dict.fromkeys([*(entry[0] for entry in entries), *(entry[2] for entry in entries)]))
    states = states if "format_version" in column else _ordered(states)
    start = _start(sheet, lines, column["start"], entries, states) if "start" in column else None
    try:
        return build(
            entries, states, actions="action" in column, start=start, rescale=rescale, rewards="reward" in column
        )
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None


def build(entries: Iterable[Entry], states: Sequence[Hashable], *, actions: Any, rewards: bool, **options: Any) -> Any:
    """Return a chain if `actions` is False, and else an MDP. `actions` may list their order."""
    index = {state: place for place, state in enumerate(states)}
    table: list[dict[Hashable, list[Any]]] = [{} for _ in states]
    for state, action, following, chance, cost, terminal in entries:
        table[index[state]].setdefault(action, []).append((chance, index[following], cost, terminal))
    options["states"] = None if list(states) == list(range(len(states))) else states
    model: Chain | MDP
    if actions is False:
        model = Chain.from_outcomes([offer.get(None, []) for offer in table], **options)
    else:
        model = MDP.from_outcomes(table, actions=None if actions is True else actions, **options)
    return model.with_data(in_rewards=rewards)


def _columns(sheet: Sheet, header: Line) -> dict[str, int]:
    column: dict[str, int] = {}
    usual = "The columns are state, action (optional), next_state, probability, and cost or reward."
    for place, heading in enumerate(header.cells):
        if _IGNORED.fullmatch(heading):
            continue
        if (found := role(heading)) is None or found in column:
            problem = "is unknown" if found is None else "comes twice"
            raise InputError(f"{sheet.place(header)}: the column {heading!r:.60} {problem}. {usual}")
        column[found] = place
    for needed in ("state", "next_state", "probability"):
        if needed not in column:
            raise InputError(f"{sheet.place(header)}: there is no {needed} column. {usual}")
    if ("cost" in column) == ("reward" in column):
        raise InputError(f"{sheet.place(header)}: give a cost column or a reward column, and only one of them.")
    return column


def _one_model(sheet: Sheet, lines: list[Line], column: dict[str, int], outcome: Any) -> list[Line]:
    if "idoutcome" not in column:
        if outcome is not None:
            raise InputError(f"{sheet.name} has no idoutcome column. Leave out outcome= (--outcome).")
        return lines
    ids = [read_id(line.cells[column["idoutcome"]]) for line in lines]
    if outcome not in ids:
        raise InputError(
            f"{sheet.name} has an idoutcome column, so it holds several models at once. "
            f"Pick one with outcome= (--outcome): {', '.join(map(str, _ordered(ids)[:12]))}."
        )
    return [line for line, own in zip(lines, ids, strict=True) if own == outcome]


def _entry(sheet: Sheet, line: Line, column: dict[str, int], read: Callable[[str], Hashable]) -> Entry:
    def name(what: str) -> Hashable:
        if not line.cells[column[what]]:
            raise InputError(f"{sheet.place(line)}: the {what} is empty. Give an id or a name.")
        if isinstance(found := read(line.cells[column[what]]), int) and abs(found) > MAX_ID and read is read_id:
            raise TooLargeError(
                f"{sheet.place(line)}: the {what} id {found!s:.30} is above the limit of {MAX_ID:,}. Renumber it."
            )
        return found

    amount, sign = ("cost", 1) if "cost" in column else ("reward", -1)
    if (chance := sheet.number(line, column["probability"], "probability")) < 0:
        raise InputError(f"{sheet.place(line)}: the probability {chance} is negative.")
    flag = line.cells[column["terminal"]] if "terminal" in column else "0"
    if (terminal := _FLAGS.get(str(read_id(flag)).lower())) is None:
        raise InputError(f"{sheet.place(line)}: terminal is {flag!r:.30}. Write true or false, or 1 or 0.")
    cost = sign * sheet.number(line, column[amount], amount) + 0  # adding 0 turns −0.0 into 0.0
    return name("state"), name("action") if "action" in column else None, name("next_state"), chance, cost, terminal


def _start(sheet: Sheet, lines: list[Line], column: int, entries: list[Entry], states: list[Hashable]) -> list[Number]:
    chances: dict[Hashable, Number] = {}
    for line, entry in zip(lines, entries, strict=True):
        if chances.setdefault(entry[0], chance := sheet.number(line, column, "start")) != chance:
            raise InputError(
                f"{sheet.place(line)}: start differs from an earlier line of state {entry[0]}. Give it one value."
            )
    return [chances.get(state, 0.0) for state in states]


def _ordered(ids: Iterable[Any]) -> list[Hashable]:
    distinct = list(dict.fromkeys(ids))
    return sorted(distinct) if all(isinstance(x, int) for x in distinct) else distinct


def entries_of(model: Chain | MDP) -> Iterator[Entry]:
    """Yield a model's outcomes in numbers that lose nothing, with rewards in place of costs if it came in rewards."""
    outcomes: Outcomes = model.data.table.stored()
    choices, sign = model.choices if isinstance(model, MDP) else None, -1 if model.data.in_rewards else 1
    columns = (column.tolist() for column in (outcomes.row, *outcomes.columns(slice(None))))
    for row, chance, following, cost, terminal in zip(*columns, strict=True):
        state, action = (row, None) if choices is None else (choices.state[row], choices.actions[choices.action[row]])
        yield model.states[state], action, model.states[following], chance, sign * cost + 0, terminal


def write_transition_list(model: Chain | MDP) -> str:
    start = None if model.data.start is None else dict(zip(model.states, model.data.start.tolist(), strict=True))
    ends = bool(model.data.table.form(False).terminal.any())
    titles = (
        "state",
        "action",
        "next_state",
        "probability",
        "reward" if model.data.in_rewards else "cost",
        "terminal",
        "start",
    )
    shown = [True, isinstance(model, MDP), True, True, True, ends, start is not None, True]
    rows: list[Sequence[Any]] = [(*titles, "format_version")]
    for state, action, following, chance, amount, terminal in entries_of(model):
        names = name_cell(state), name_cell(action) if shown[1] else "", name_cell(following)
        first = "" if start is None else number_cell(start[state])
        rows.append((*names, number_cell(chance), number_cell(amount), int(terminal), first, FORMAT_VERSION))
    return as_csv([cell for cell, keep in zip(row, shown, strict=True) if keep] for row in rows)
