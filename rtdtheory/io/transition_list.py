"""Files with one outcome per line: state, action, next state, probability, and cost or reward."""

import re
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.io.tables import Line, Sheet, as_csv, name_cell, number_cell, read_id, read_name_cell
from rtdtheory.model.chain import Chain
from rtdtheory.model.mdp import MDP
from rtdtheory.numerics.numbers import Number

FORMAT_VERSION = 1
MAX_ID = 10**9
_HEADER_WITHIN = 20  # lines from the top
_LEAST_KNOWN_HEADINGS = 3  # the header of a matrix may have two: state and cost
_NAMED_OUTCOMES = 12  # a message lists no more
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


class Entry(NamedTuple):
    """An outcome, with the names of its states and its action. In a chain the action is None."""

    state: Hashable
    action: Hashable
    next_state: Hashable
    probability: Number
    cost: Number
    terminal: bool


def as_cost(amount: Number, *, is_reward: bool) -> Number:
    cost = -amount if is_reward else amount
    return cost + 0  # adding 0 turns −0.0 into 0.0


def role(heading: str) -> str | None:
    """Return what a column with this heading holds, such as "next_state" for "To state"."""
    return _ROLES.get(re.sub(r"[\s_.-]", "", heading.lower()))


def header_line(sheet: Sheet) -> int | None:
    """Return the index of the line that heads a transition list, if there is one."""
    for index, line in enumerate(sheet.lines[:_HEADER_WITHIN]):
        roles = {role(cell) for cell in line.cells} - {None}
        if len(roles) >= _LEAST_KNOWN_HEADINGS:
            return index
    return None


def id_reader(sheet: Sheet, lines: Iterable[Line], column: dict[str, int]) -> Callable[[str], Hashable]:
    """In a file that this package wrote, an apostrophe marks a name as text."""
    if "format_version" not in column:
        return read_id
    for line in lines:
        found = line.cells[column["format_version"]]
        if read_id(found) != FORMAT_VERSION:
            raise InputError(
                f"{sheet.place(line)}: format_version {found!s:.20} is not {FORMAT_VERSION}. Upgrade rtdtheory."
            )
    return read_name_cell


def read_transition_list(sheet: Sheet, top: int, *, outcome: Any, rescale: bool) -> Chain | MDP:
    header, *lines = sheet.lines[top:]
    column = _columns(sheet, header)
    width = len(header.cells)
    needed = max(column.values()) + 1  # a note at the end of a line may be left blank
    sheet.require_width((line for line in lines if not needed <= len(line.cells) <= width), width)
    if not lines:
        raise InputError(f"{sheet.name} has a header but no transitions.")

    read = id_reader(sheet, lines, column)
    lines = _one_model(sheet, lines, column, outcome)
    entries = [_entry(sheet, line, column, read) for line in lines]
    states = states_in(entries)
    if "format_version" not in column:  # our own files list the states in the model's order
        states = ordered(states)
    start = _start(sheet, lines, column["start"], entries, states) if "start" in column else None
    try:
        return build(
            entries, states, has_actions="action" in column, rewards="reward" in column, start=start, rescale=rescale
        )
    except InputError as error:
        raise InputError(f"{sheet.name}: {error}") from None


def states_in(entries: Sequence[Entry]) -> list[Hashable]:
    """List the states in order of appearance. Those that are only ever entered come last."""
    sources = [entry.state for entry in entries]
    targets = [entry.next_state for entry in entries]
    return list(dict.fromkeys(sources + targets))


def build(
    entries: Iterable[Entry],
    states: Sequence[Hashable],
    *,
    has_actions: bool,
    rewards: bool,
    actions: Sequence[Hashable] | None = None,
    start: Any = None,
    rescale: bool = False,
) -> Chain | MDP:
    """Return an MDP or a chain. `actions` may give the actions' order, and `rewards` says what the source held."""
    index = {state: place for place, state in enumerate(states)}
    table: list[dict[Hashable, list[Any]]] = [{} for _ in states]
    for state, action, following, probability, cost, terminal in entries:
        table[index[state]].setdefault(action, []).append((probability, index[following], cost, terminal))
    names = None if list(states) == list(range(len(states))) else states
    if has_actions:
        mdp = MDP.from_outcomes(table, start=start, states=names, actions=actions, rescale=rescale)
        return mdp.with_data(in_rewards=rewards)
    chain = Chain.from_outcomes([offer.get(None, []) for offer in table], start=start, states=names, rescale=rescale)
    return chain.with_data(in_rewards=rewards)


def _columns(sheet: Sheet, header: Line) -> dict[str, int]:
    column: dict[str, int] = {}
    usual = "The columns are state, action (optional), next_state, probability, and cost or reward."
    for place, heading in enumerate(header.cells):
        if _IGNORED.fullmatch(heading):
            continue
        found = role(heading)
        if found is None or found in column:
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
            f"Pick one with outcome= (--outcome): {', '.join(map(str, ordered(ids)[:_NAMED_OUTCOMES]))}."
        )
    return [line for line, own in zip(lines, ids, strict=True) if own == outcome]


def _entry(sheet: Sheet, line: Line, column: dict[str, int], read: Callable[[str], Hashable]) -> Entry:
    def name(what: str) -> Hashable:
        cell = line.cells[column[what]]
        if not cell:
            raise InputError(f"{sheet.place(line)}: the {what} is empty. Give an id or a name.")
        found = read(cell)
        if isinstance(found, int) and abs(found) > MAX_ID and "format_version" not in column:
            raise TooLargeError(
                f"{sheet.place(line)}: the {what} id {found!s:.30} is above the limit of {MAX_ID:,}. Renumber it."
            )
        return found

    probability = sheet.number(line, column["probability"], "probability")
    if probability < 0:
        raise InputError(f"{sheet.place(line)}: the probability {probability} is negative.")
    terminal = _read_flag(sheet, line, column["terminal"]) if "terminal" in column else False
    amount = "cost" if "cost" in column else "reward"
    cost = as_cost(sheet.number(line, column[amount], amount), is_reward=amount == "reward")
    state = name("state")
    action = name("action") if "action" in column else None
    return Entry(state, action, name("next_state"), probability, cost, terminal)


def _read_flag(sheet: Sheet, line: Line, column: int) -> bool:
    cell = line.cells[column]
    word = str(read_id(cell)).lower()  # 1.0 is 1
    if word not in _FLAGS:
        raise InputError(f"{sheet.place(line)}: terminal is {cell!r:.30}. Write true or false, or 1 or 0.")
    return _FLAGS[word]


def _start(sheet: Sheet, lines: list[Line], column: int, entries: list[Entry], states: list[Hashable]) -> list[Number]:
    chances: dict[Hashable, Number] = {}
    for line, entry in zip(lines, entries, strict=True):
        chance = sheet.number(line, column, "start")
        if chances.setdefault(entry.state, chance) != chance:
            raise InputError(
                f"{sheet.place(line)}: start differs from an earlier line of state {entry.state}. Give it one value."
            )
    return [chances.get(state, 0.0) for state in states]


def ordered(ids: Iterable[Any]) -> list[Hashable]:
    """List each id once: sorted if all are whole numbers, and else in order of appearance."""
    distinct = list(dict.fromkeys(ids))
    return sorted(distinct) if all(isinstance(x, int) for x in distinct) else distinct


def entries_of(model: Chain | MDP) -> Iterator[Entry]:
    """Yield a model's outcomes in numbers that lose nothing, with rewards in place of costs if it came in rewards."""
    outcomes = model.data.table.stored()
    columns = (column.tolist() for column in (outcomes.row, *outcomes.columns(slice(None))))
    for row, probability, following, cost, terminal in zip(*columns, strict=True):
        if isinstance(model, MDP):
            state = model.choices.state[row]
            action = model.actions[model.choices.action[row]]
        else:
            state = row
            action = None
        amount = as_cost(cost, is_reward=model.data.in_rewards)  # the change of sign is its own inverse
        yield Entry(model.states[state], action, model.states[following], probability, amount, terminal)


def write_transition_list(model: Chain | MDP) -> str:
    has_actions = isinstance(model, MDP)
    has_ends = bool(model.data.table.form(False).terminal.any())
    amount = "reward" if model.data.in_rewards else "cost"
    start = None if model.data.start is None else dict(zip(model.states, model.data.start.tolist(), strict=True))

    lines: list[Sequence[object]] = []
    for entry in entries_of(model):
        cells: dict[str, object] = {"state": name_cell(entry.state)}
        if has_actions:
            cells["action"] = name_cell(entry.action)
        cells["next_state"] = name_cell(entry.next_state)
        cells["probability"] = number_cell(entry.probability)
        cells[amount] = number_cell(entry.cost)
        if has_ends:
            cells["terminal"] = int(entry.terminal)
        if start is not None:
            cells["start"] = number_cell(start[entry.state])
        cells["format_version"] = FORMAT_VERSION
        if not lines:
            lines.append(tuple(cells.keys()))
        lines.append(tuple(cells.values()))
    return as_csv(lines)
