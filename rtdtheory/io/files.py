"""`load` and `save`. The end of a file's name says which format it has."""

import os
from pathlib import Path
from typing import Any

from rtdtheory.errors import InputError
from rtdtheory.io.archives import read_archive, write_archive
from rtdtheory.io.matrices import read_matrix
from rtdtheory.io.problem_file import read_problem_file, write_problem_file
from rtdtheory.io.settings import Settings
from rtdtheory.io.tables import MAX_FILE_BYTES, read_sheet
from rtdtheory.io.transition_list import header_line, read_transition_list, write_transition_list
from rtdtheory.model.chain import Chain
from rtdtheory.model.mdp import MDP
from rtdtheory.problem import Problem
from rtdtheory.results import write_atomically


def load(
    path: str | os.PathLike[str],
    *,
    rescale: bool = False,
    outcome: Any = None,
    cost: Any = None,
    layout: str | None = None,
) -> Any:
    """Return the `Problem` in a file that has a whole one; else its `MDP` if it has actions, or its `Chain`.

    Rewards become costs by a change of sign. `rescale` divides each row by its sum. `outcome` picks one of the
    models in a file with an `idoutcome` column. `cost`, an array or a file, goes with a matrix that has none.
    `layout` names the axes of an array in an .npz file.
    """
    settings = load_settings(path, rescale=rescale, outcome=outcome, cost=cost, layout=layout)
    return settings.problem() if settings.complete else settings.under_policy()


def _suffix(path: Any) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r:.60} is not a path. Give a file's name.")
    return Path(path).suffix.lower()


def load_settings(path: str | os.PathLike[str], **options: Any) -> Settings:
    if _suffix(path) != ".toml":
        return Settings(model=_load_model(path, **options))
    if given := [name for name, value in options.items() if value is not None and value is not False]:
        raise InputError(f"{given[0]} does not apply to a problem file. Put it in the file's [model] table.")
    return read_problem_file(path, _load_model)


def _load_model(
    path: str | os.PathLike[str], *, rescale: bool = False, outcome: Any = None, cost: Any = None, layout: Any = None
) -> Chain | MDP:
    def refuse(**unused: Any) -> None:
        for name in (name for name, value in unused.items() if value is not None):
            raise InputError(f"{name} does not apply to {Path(path).name}. Leave it out.")

    if _suffix(path) == ".toml":
        raise InputError("a problem file's model cannot be another problem file. Point to a .csv or .npz file.")
    if _suffix(path) == ".npz":
        refuse(outcome=outcome)
        return read_archive(path, cost=cost, layout=layout, rescale=rescale)
    if (top := header_line(sheet := read_sheet(path))) is not None:
        refuse(cost=cost, layout=layout)
        return read_transition_list(sheet, top, outcome=outcome, rescale=rescale)
    refuse(outcome=outcome, layout=layout)
    return read_matrix(sheet, cost=cost, rescale=rescale)


def save(subject: Problem | Chain | MDP, path: str | os.PathLike[str]) -> None:
    """Write a problem to .toml, or a model to .toml, .csv or .npz. Fractions stay fractions.

    The file is replaced in one step, so it is never half written.
    """
    if not isinstance(subject, Problem | Chain | MDP):
        raise InputError(f"save takes a Problem, a Chain or an MDP, and then a path. It got {subject!r:.60}.")
    if isinstance(subject, Chain) and not subject.data.has_costs:
        raise InputError("This matrix came without costs. Load it with cost= before saving it.")
    if (suffix := _suffix(path)) == ".toml":
        content = write_problem_file(Settings.of(subject) if isinstance(subject, Problem) else Settings(model=subject))
    elif isinstance(subject, Problem) or suffix not in (".csv", ".npz"):
        raise InputError(
            f"Cannot save to {Path(path).name}. A problem goes to .toml, and a model to .toml, .csv or .npz."
        )
    elif suffix == ".npz":
        return write_atomically(path, write_archive(subject))
    else:
        content = write_transition_list(subject)
    if len(content.encode(errors="replace")) > MAX_FILE_BYTES:
        raise InputError(
            f"As text this would exceed the {MAX_FILE_BYTES:,} bytes that load reads. Save the model as .npz."
        )
    return write_atomically(path, content)
