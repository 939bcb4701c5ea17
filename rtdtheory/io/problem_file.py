"""The TOML problem file, which holds or points to all of a problem. docs/files.md gives the format."""

import json
import os
import tomllib
from collections.abc import Callable, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from rtdtheory.errors import InputError
from rtdtheory.io.expression import format_risk, parse_risk
from rtdtheory.io.feature_spec import FeatureSpec
from rtdtheory.io.names import from_plain, to_plain
from rtdtheory.io.settings import Settings, beside, resampled
from rtdtheory.io.tables import read_text
from rtdtheory.io.transition_list import Entry, build, entries_of
from rtdtheory.model.chain import Chain, read_names
from rtdtheory.model.mdp import MDP
from rtdtheory.numerics.numbers import as_fraction, fraction_text, read_array, read_number

FORMAT_VERSION = 1
_Built = TypeVar("_Built")
_KEYS = ("format_version", "model", "risk", "samples", "discount", "trace_decay", "policy", "features", "weights")
_MODEL_KEYS = {
    "file": ("rescale", "outcome", "cost", "layout"),
    "transitions": ("cost", "reward", "layout", "states", "actions", "rescale"),
    "outcomes": ("states", "actions", "start", "rewards", "rescale"),
}


def read_problem_file(path: str | os.PathLike[str], load_model: Callable[..., Chain | MDP]) -> Settings:
    return read_toml(path, _KEYS, lambda data: _settings(data, Path(path), load_model))


def read_toml(path: str | os.PathLike[str], keys: tuple[str, ...], build: Callable[[dict[str, Any]], _Built]) -> _Built:
    """Check a file's version and keys, and build from its data. Every error names the file."""
    name, text = read_text(path)
    try:
        data = tomllib.loads(text, parse_float=_decimal)
        if "format_version" not in data:
            raise InputError(f"it has no format version. Put format_version = {FORMAT_VERSION} on its first line.")
        if (version := data["format_version"]) != FORMAT_VERSION:
            raise InputError(f"format_version {version!r:.20} is not {FORMAT_VERSION}. Upgrade rtdtheory.")
        _refuse_others(data, keys, "")
        return build(data)
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is not valid TOML: {error!s:.200}") from None


def _decimal(text: str) -> Any:
    """Keep every digit of a long decimal."""
    exact = read_number(text.replace("_", ""), "A number")
    return float(exact) if as_fraction(float(exact)) == exact else exact


def _settings(data: dict[str, Any], path: Path, load_model: Callable[..., Chain | MDP]) -> Settings:
    if not isinstance(table := data.get("model"), str | dict):
        raise InputError('it has no model. Write model = "file.csv", or a [model] table.')
    table = {"file": table} if isinstance(table, str) else table
    model = _model(table, path, load_model)
    if not isinstance(risk := data.get("risk", ""), str):
        raise InputError('risk must be text, as in risk = "cvar(tail=0.5)".')
    if "samples" in data and not risk:
        raise InputError("it has samples but no risk. Name the measure to sample.")
    features = data.get("features")
    return Settings(
        model=model,
        risk=resampled(parse_risk(risk) if risk else None, data.get("samples")),
        discount=data.get("discount"),
        trace_decay=data.get("trace_decay", 0),
        policy=beside(path, data.get("policy"), ("uniform", "optimal", *getattr(model, "actions", ()))),
        features=FeatureSpec(features, path.parent) if isinstance(features, str) else features,
        weights=beside(path, data.get("weights"), ("uniform", "stationary")),
        sources=tuple(str(path.parent / table[key]) for key in ("file", "cost") if isinstance(table.get(key), str)),
    )


def _refuse_others(table: Mapping[str, Any], known: tuple[str, ...], where: str) -> None:
    for key in table:
        if key not in known:
            hint = " Settings go above the [model] line." if where and key in _KEYS else ""
            raise InputError(f"the key {key!r:.40}{where} is unknown. The keys are {', '.join(known)}.{hint}")


def _model(table: dict[str, Any], path: Path, load_model: Callable[..., Chain | MDP]) -> Chain | MDP:
    if (form := next((key for key in _MODEL_KEYS if key in table), None)) is None:
        raise InputError("[model] needs one of file, transitions or outcomes.")
    _refuse_others(table, (form, *_MODEL_KEYS[form]), " in [model]")
    options = {key: value for key, value in table.items() if key != form}
    for key, kind in (
        ("rescale", bool),
        ("rewards", bool),
        ("states", list),
        ("actions", list),
        (form, str if form == "file" else list),
    ):
        if not isinstance(table.get(key, kind()), kind):
            raise InputError(
                f"{key} in [model] must be {({bool: 'true or false', list: 'a list', str: 'text'})[kind]}."
            )
    options |= {key: from_plain(options[key]) for key in ("states", "actions") if key in options}
    if form == "file":
        return load_model(path.parent / table["file"], **options | {"cost": beside(path, options.get("cost"), ())})
    return _from_outcomes(table[form], **options) if form == "outcomes" else _from_arrays(table[form], **options)


def _from_arrays(transitions: Any, *, cost: Any = None, reward: Any = None, **options: Any) -> Chain | MDP:
    if read_array(transitions, "transitions").ndim == 3:
        return MDP(transitions, cost, reward=reward, **options)
    if (cost is None) == (reward is None) or {"layout", "actions"} & set(options):
        raise InputError("a square matrix of transitions takes one of cost and reward, and no layout or actions.")
    chain = Chain(transitions, 0 - read_array(reward, "reward") if cost is None else cost, **options)
    return chain.with_data(in_rewards=cost is None)


def _from_outcomes(
    listed: list[Any], *, states: Any = None, actions: Any = None, rewards: bool = False, **options: Any
) -> Any:
    """Each outcome is [state, next, probability, cost(, terminal)], with the action second if there are actions."""
    entries: list[Entry] = []
    for place, given in enumerate(listed, start=1):
        cells = [*given[:1], *([None] * (actions is None)), *given[1:]] if isinstance(given, list) else []
        if len(cells) not in (5, 6) or not isinstance((*cells, False)[5], bool):
            action = "" if actions is None else "action, "
            raise InputError(f"outcome {place} is {given!r:.60}. Write [state, {action}next, probability, cost, ends].")
        chance, amount = (read_number(x, f"A number in outcome {place}") for x in cells[3:5])
        names = from_plain(cells[0]), None if actions is None else from_plain(cells[1]), from_plain(cells[2])
        entries.append((*names, chance, (-amount if rewards else amount) + 0, True in cells[5:]))
    used = dict.fromkeys([*(entry[0] for entry in entries), *(entry[2] for entry in entries)])
    if states is None:
        states = sorted(used) if all(isinstance(name, int) for name in used) else list(used)  # type: ignore[type-var]
    if strays := set(used) - set(read_names(states, len(states), "states")):
        raise InputError(f"an outcome has the state {strays.pop()!r:.40}, which states does not list.")
    return build(entries, states, actions=False if actions is None else actions, rewards=rewards, **options)


def write_problem_file(settings: Settings) -> str:
    """Write everything into the one file. Floats are TOML's floats, and fractions are text."""
    model, lines = settings.model, [f"format_version = {FORMAT_VERSION}"]
    if settings.risk is not None:
        lines.append(f"risk = {as_toml(format_risk(settings.risk))}")
        lines += [f"{key} = {as_toml(getattr(settings, key))}" for key in ("discount", "trace_decay")]
    if settings.weights is not None:
        lines.append(f"weights = {as_toml(settings.weights)}")
    if settings.features is not None:
        lines += ["features = [", *(f"  {as_toml(row)}," for row in settings.features), "]"]
    lines += ["", "[model]", f"states = {as_toml(to_plain(model.states))}"]
    lines += [f"actions = {as_toml(to_plain(model.actions))}"] if isinstance(model, MDP) else []
    lines += [] if model.data.start is None else [f"start = {as_toml(model.data.start)}"]
    lines += ["rewards = true"] * model.data.in_rewards
    heading = (
        f"state, {'action, ' * isinstance(model, MDP)}next, probability, "
        f"{'reward' if model.data.in_rewards else 'cost'}"
    )
    lines.append(f"outcomes = [  # {heading}")
    for state, action, following, chance, amount, terminal in entries_of(model):
        names = to_plain((state, following) if isinstance(model, Chain) else (state, action, following))
        lines.append(f"  {as_toml([*names, chance, amount, *[True] * terminal])},")
    return "\n".join([*lines, "]", ""])


def as_toml(value: Any) -> str:
    if isinstance(value, list | np.ndarray):
        return "[" + ", ".join(map(as_toml, value if isinstance(value, list) else value.tolist())) + "]"
    if isinstance(value, Fraction):
        value = value.numerator if value.denominator == 1 and abs(value) < 2**63 else fraction_text(value)
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")  # otherwise JSON's syntax is TOML's
