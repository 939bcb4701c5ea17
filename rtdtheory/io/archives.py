"""NumPy's .npz files: the arrays of other libraries, and a compact form for large models."""

import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.io.names import from_plain, to_plain
from rtdtheory.model.chain import Chain, read_names, read_start
from rtdtheory.model.data import ModelData
from rtdtheory.model.mdp import MDP
from rtdtheory.model.outcomes import Outcomes, checked_table
from rtdtheory.model.policy import Choices
from rtdtheory.numerics.numbers import Array, fraction_text, is_exact, read_array

FORMAT_VERSION = 1
MAX_ARRAY_BYTES = 8_000_000_000


def read_archive(path: str | os.PathLike[str], *, cost: Any, layout: str | None, rescale: bool) -> Chain | MDP:
    name = Path(path).name
    try:
        arrays = _arrays(path)
        if "format_version" in arrays:
            return _own(arrays)
        return _foreign(arrays, cost, layout, rescale)
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
    except (
        OSError,
        EOFError,
        zipfile.BadZipFile,
        zlib.error,
        RuntimeError,
        LookupError,
        TypeError,
        ValueError,
    ) as error:
        raise InputError(f"Cannot read {name} as an .npz file: {type(error).__name__}: {error!s:.100}") from None


def _arrays(path: str | os.PathLike[str]) -> dict[str, Array]:
    """Read every array, once its header has shown that it is no larger than its data. Pickles are refused."""
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        if (total := sum(member.file_size for member in archive.infolist())) > MAX_ARRAY_BYTES:
            raise TooLargeError(f"it unpacks to {total:,} bytes, and the limit is {MAX_ARRAY_BYTES:,}.")
        for member in archive.infolist():
            with archive.open(member) as stream:
                first = np.lib.format.read_magic(stream) == (1, 0)
                try:
                    shape, _, kind = (
                        np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
                    )(stream)
                except Exception as error:  # NumPy parses the header as Python, which fails in many ways
                    raise InputError(f"{member.filename} has a damaged header ({type(error).__name__}).") from None
                if kind.hasobject:
                    raise InputError(
                        f"{member.filename} holds Python objects, which are never loaded. Save plain arrays."
                    )
                if math.prod(shape) * max(kind.itemsize, 1) > member.file_size:
                    raise InputError(f"{member.filename} claims the shape {shape}, but is too short for it.")
                stream.seek(0)
                arrays[member.filename.removesuffix(".npy")] = np.lib.format.read_array(stream)
    return arrays


def _foreign(arrays: Mapping[str, Array], cost: Any, layout: str | None, rescale: bool) -> Chain | MDP:
    if {"format", "shape", "data"} <= set(arrays):  # scipy.sparse.save_npz
        P = _sparse(arrays)
    elif (P := arrays.get("P", arrays.get("Q"))) is None:
        raise InputError(
            f"it has the arrays {', '.join(arrays) or '(none)'}. Name the transitions P, and give cost or reward."
        )
    amounts = {"cost": arrays.get("cost", arrays.get("c")), "reward": arrays.get("reward", arrays.get("R"))}
    if sum(given is not None for given in (cost, *amounts.values())) > 1:
        raise InputError("it has more than one source of costs. Keep one of cost, reward and cost=.")
    if isinstance(cost, str | os.PathLike):
        from rtdtheory.io.matrices import load_costs

        cost = load_costs(cost, range(P.shape[0]))[0] if P.ndim == 2 else None
    amounts["cost"] = amounts["cost"] if cost is None else cost
    if "s_indices" in arrays:
        return MDP.from_pairs(P, arrays["s_indices"], arrays["a_indices"], **amounts, rescale=rescale)
    if P.ndim == 3:
        stored = str(arrays["layout"]) if "layout" in arrays else "state,action,next" if "Q" in arrays else None
        return MDP(P, layout=layout or stored, **amounts, rescale=rescale)  # type: ignore[arg-type]
    costs = amounts["cost"] if amounts["reward"] is None else 0 - read_array(amounts["reward"], "reward")
    chain = Chain(P, 0 if costs is None else costs, rescale=rescale)
    return chain.with_data(has_costs=costs is not None, in_rewards=amounts["reward"] is not None)


def _sparse(arrays: Mapping[str, Array]) -> Any:
    from scipy import sparse

    kind, shape = arrays["format"].item(), tuple(arrays["shape"].tolist())
    kind = kind.decode() if isinstance(kind, bytes) else kind
    if kind not in ("csr", "csc", "coo") or max(shape) > len(arrays["data"]):
        raise InputError(
            f"it is a {kind} matrix of shape {shape} with {len(arrays['data'])} entries. Give a full chain as CSR."
        )
    if kind == "coo":
        return sparse.coo_array(
            (arrays["data"], arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])), shape
        )
    matrix = getattr(sparse, f"{kind}_array")((arrays["data"], arrays["indices"], arrays["indptr"]), shape)
    matrix.check_format(full_check=True)
    return matrix


def write_archive(model: Chain | MDP) -> bytes:
    def column(numbers: Array) -> Array:
        return np.array(list(map(fraction_text, numbers))) if is_exact(numbers) else numbers

    outcomes = model.data.table.stored()
    about = {
        "states": None if isinstance(model.states, range) else to_plain(model.states),
        "rewards": model.data.in_rewards,
    }
    arrays = {"first": outcomes.first, "next": outcomes.next, "terminal": outcomes.terminal}
    arrays |= {"probability": column(outcomes.probability), "cost": column(outcomes.cost)}
    if model.data.start is not None:
        arrays["start"] = column(model.data.start)
    if isinstance(model, MDP):
        about["actions"] = to_plain(model.actions)
        arrays |= {"row_state": model.choices.state, "row_action": model.choices.action}
    np.savez(data := io.BytesIO(), format_version=FORMAT_VERSION, about=json.dumps(about), **arrays)  # type: ignore[arg-type]
    return data.getvalue()


def _own(arrays: Mapping[str, Array]) -> Chain | MDP:
    if arrays["format_version"] != FORMAT_VERSION:
        raise InputError(f"format_version {arrays['format_version']} is not {FORMAT_VERSION}. Upgrade rtdtheory.")
    about, first, following = (
        json.loads(str(arrays["about"])),
        arrays["first"].astype(np.int64),
        arrays["next"].astype(np.int64),
    )
    probability, cost = (read_array(arrays[key], key, finite=False) for key in ("probability", "cost"))
    state = arrays["row_state"].astype(np.int64) if "actions" in about else np.arange(len(first) - 1)
    size, lengths = int(state.max()) + 1, {x.shape for x in (probability, cost, following, arrays["terminal"])}
    ordered = first[0] == 0 and np.all(np.diff(first) >= 0) and state.shape == first[1:].shape and size <= len(state)
    if not (ordered and lengths == {(first[-1],)} and following.min() >= 0 and following.max() < size):
        raise InputError("its arrays do not fit together. Save the model again.")
    states = read_names(about["states"] and from_plain(about["states"]), size, "states")
    given, start = (
        Outcomes(first, probability, following, cost, arrays["terminal"] != 0),
        read_start(arrays.get("start"), size),
    )
    in_rewards = bool(about["rewards"])
    if "actions" in about:
        actions, action = (
            read_names(from_plain(about["actions"]), len(about["actions"]), "actions"),
            arrays["row_action"].astype(np.int64),
        )
        if action.min() < 0 or action.max() >= len(actions) or np.any(np.diff(state * len(actions) + action) <= 0):
            raise InputError("its actions are out of order. Save the model again.")
        choices = Choices(states, actions, state, action)
        table = checked_table(given, choices.name_row, rescale=False)
        return MDP.from_data(ModelData(table, states, start, in_rewards), choices)
    table = checked_table(given, "Row {}".format, rescale=False)
    return Chain.from_data(ModelData(table, states, start, in_rewards))
