"""`load` and `save`. The end of a file's name says which format it has."""

import os
from collections.abc import Hashable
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
from rtdtheory.numerics.numbers import ArrayInput
from rtdtheory.problem import Problem
from rtdtheory.results import write_atomically


def load(
    path: str | os.PathLike[str],
    *,
    rescale: bool = False,
    outcome: Hashable | None = None,
    cost: ArrayInput | os.PathLike[str] | None = None,
    layout: str | None = None,
) -> Any:
    r"""Read a problem or a model from a file. Rewards become costs by a change of sign.

    Parameters
    ----------
    path : str or path
        A problem file (.toml), NumPy arrays (.npz), or else a text table such as CSV, which holds a list of
        transitions or a square matrix. The other parameters do not apply to a problem file, which has its own.
    rescale : bool
        Divide each row by its sum. Otherwise a row that does not sum to 1 is refused.
    outcome : int or str, optional
        Which model to read from a file with an `idoutcome` column.
    cost : array_like or path, optional
        The costs for a matrix that has none.
    layout : str, optional
        The axes of an array in an .npz file, as in "action,state,next".

    Returns
    -------
    Problem, MDP or Chain
        A `Problem` if the file has a whole one. Else an `MDP` if the model has actions, and else a `Chain`.
        As the file decides which, type checkers are told nothing: annotate the variable.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("flip.csv").write_text("state,next_state,probability,cost\nup,down,1,3\ndown,up,1,4\n")
    >>> rt.load("flip.csv").states
    ('up', 'down')
    """
    settings = load_settings(path, rescale=rescale, outcome=outcome, cost=cost, layout=layout)
    return settings.problem() if settings.complete else settings.under_policy()


def _suffix(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{path!r:.60} is not a path. Give a file's name.")
    return Path(path).suffix.lower()


def load_settings(path: str | os.PathLike[str], **options: Any) -> Settings:
    """Read a file's model, with the settings that it gives if it is a problem file. The options are those of `load`."""
    if _suffix(path) != ".toml":
        return Settings(model=_load_model(path, **options))
    for name, value in options.items():
        if value is not None and value is not False:
            raise InputError(f"{name} does not apply to a problem file. Put it in the file's [model] table.")
    return read_problem_file(path, _load_model)


def _load_model(
    path: str | os.PathLike[str], *, rescale: bool = False, outcome: Any = None, cost: Any = None, layout: Any = None
) -> Chain | MDP:
    suffix = _suffix(path)
    if suffix == ".toml":
        raise InputError("a problem file's model cannot be another problem file. Point to a .csv or .npz file.")
    if suffix == ".npz":
        _refuse_options(path, outcome=outcome)
        return read_archive(path, cost=cost, layout=layout, rescale=rescale)

    sheet = read_sheet(path)
    top = header_line(sheet)
    if top is not None:
        _refuse_options(path, cost=cost, layout=layout)
        return read_transition_list(sheet, top, outcome=outcome, rescale=rescale)
    _refuse_options(path, outcome=outcome, layout=layout)
    return read_matrix(sheet, cost=cost, rescale=rescale)


def _refuse_options(path: str | os.PathLike[str], **unused: object) -> None:
    for name, value in unused.items():
        if value is not None:
            raise InputError(f"{name} does not apply to {Path(path).name}. Leave it out.")


def save(subject: Problem | Chain | MDP, path: str | os.PathLike[str]) -> None:
    """Write a problem or a model to a file that `load` reads. Fractions stay fractions.

    The file is replaced in one step, so it is never half written.

    Parameters
    ----------
    subject : Problem, Chain or MDP
        What to save. A measure that is defined by your own code cannot be saved.
    path : str or path
        A problem goes to .toml, and a model to .toml, .csv or .npz.

    Examples
    --------
    >>> rt.save(rt.examples.demo(), "demo.toml")
    >>> rt.load("demo.toml").discount
    Fraction(3, 5)
    """
    if not isinstance(subject, Problem | Chain | MDP):
        raise InputError(f"save takes a Problem, a Chain or an MDP, and then a path. It got {subject!r:.60}.")
    if isinstance(subject, Chain) and not subject.data.has_costs:
        raise InputError("This matrix came without costs. Load it with cost= before saving it.")

    suffix = _suffix(path)
    if suffix == ".toml":
        settings = Settings.of(subject) if isinstance(subject, Problem) else Settings(model=subject)
        _write_text(path, write_problem_file(settings))
    elif isinstance(subject, Problem) or suffix not in (".csv", ".npz"):
        raise InputError(
            f"Cannot save to {Path(path).name}. A problem goes to .toml, and a model to .toml, .csv or .npz."
        )
    elif suffix == ".csv":
        _write_text(path, write_transition_list(subject))
    else:
        write_atomically(path, write_archive(subject))


def _write_text(path: str | os.PathLike[str], text: str) -> None:
    if len(text.encode(errors="replace")) > MAX_FILE_BYTES:
        raise InputError(
            f"As text this would exceed the {MAX_FILE_BYTES:,} bytes that load reads. Save the model as .npz."
        )
    write_atomically(path, text)
