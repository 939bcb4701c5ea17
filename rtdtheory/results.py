"""What all results share: a format version, their other forms, and a safe way to write them."""

import os
import secrets
from importlib import import_module
from pathlib import Path
from typing import ClassVar

from rtdtheory.errors import InputError

_DISPLAY = "rtdtheory.report.display"  # a higher layer, so it is named here and loaded on use


class Result:
    """Base of the frozen result objects. A notebook shows each as a table.

    Attributes
    ----------
    format_version : int
        The version of the result's JSON form.
    """

    format_version: ClassVar[int] = 1

    def to_latex(self) -> str:
        """Write the result's tables for a paper.

        Returns
        -------
        str
            LaTeX that needs no package.
        """
        return str(import_module(_DISPLAY).latex(self))

    def _repr_html_(self) -> str:
        return str(import_module(_DISPLAY).html(self))


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write beside the file and then rename, so that it is never seen half written."""
    target = Path(path).resolve()
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {path}: it is not a regular file. Name a file.")
        _replace(target, content.encode() if isinstance(content, str) else content)
    except (OSError, UnicodeError) as error:
        raise InputError(f"Cannot write {path}: {getattr(error, 'strerror', error)}. Choose another place.") from None


def _replace(target: Path, content: bytes) -> None:
    temporary = target.with_name(f".rtdtheory-{secrets.token_hex(8)}")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            temporary.chmod(target.stat().st_mode)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)
