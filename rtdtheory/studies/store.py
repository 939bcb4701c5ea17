"""A study's folder: `study.json` holds the settings, and `runs/` one file for each finished run."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from rtdtheory.errors import InputError
from rtdtheory.io.tables import as_csv, read_text
from rtdtheory.results import write_atomically
from rtdtheory.studies.fingerprints import digest

FORMAT_VERSION = 1
ROWS = "rows.csv"


class Store:
    """Opens a folder for these settings, or refuses it. `outputs` names other files that will be written there."""

    def __init__(
        self, folder: str | os.PathLike[str], settings: Mapping[str, Any], outputs: Iterable[str] = ()
    ) -> None:
        if not isinstance(folder, str | os.PathLike) or folder == "":
            raise InputError(f"out={folder!r:.60} is not a path. Name a folder.")
        self.folder = Path(folder)
        self._digest = digest(settings)
        head = self.folder / "study.json"
        try:
            if head.exists():
                as_it_would_be_saved = json.loads(json.dumps(settings))
                self._require_same(_read(head, "settings")["settings"], as_it_would_be_saved)
            else:
                self._require_absent(["runs", ROWS, *outputs])
                self.folder.mkdir(parents=True, exist_ok=True)
                _write(head, settings=settings)
            (self.folder / "runs").mkdir(exist_ok=True)
        except OSError as error:
            raise InputError(f"Cannot use {folder} as a folder: {error.strerror}. Choose another.") from None

    def _require_absent(self, names: Iterable[str]) -> None:
        for name in names:
            if (self.folder / name).exists():
                raise InputError(f"{self.folder} has no study.json, yet it holds {name}. Choose another folder.")

    def _require_same(self, saved: Any, wanted: dict[str, Any]) -> None:
        if not isinstance(saved, dict):
            saved = {}
        for key in [*wanted, *saved]:
            if saved.get(key) != wanted.get(key):
                raise InputError(
                    f"{self.folder} holds runs from other settings: {key} is {saved.get(key)!r:.60} there, and "
                    f"{wanted.get(key)!r:.60} here. Repeat those settings to resume, or choose another folder."
                )

    def load(self, name: str) -> Any:
        """Return a saved run, or None."""
        path = self._path(name)
        if not path.exists():
            return None
        saved = _read(path, "study", "run", "result", "checksum")
        if (saved["study"], saved["run"]) != (self._digest, name):
            raise InputError(f"{path} is from another run or from other settings. Move it away, and it is run again.")
        if saved["checksum"] != digest(saved["result"]):
            raise InputError(f"{path} has been changed since it was saved. Move it away, and it is run again.")
        return saved["result"]

    def save(self, name: str, result: Any) -> None:
        _write(self._path(name), study=self._digest, run=name, checksum=digest(result), result=result)

    def save_rows(self, rows: Sequence[Mapping[str, Any]]) -> None:
        lines: list[list[Any]] = [[*rows[0], "format_version"]]
        lines += [[*row.values(), FORMAT_VERSION] for row in rows]
        write_atomically(self.folder / ROWS, as_csv([[_cell(value) for value in line] for line in lines]))

    def _path(self, name: str) -> Path:
        return self.folder / "runs" / f"{name}.json"


def _cell(value: Any) -> str:
    """Text that a spreadsheet could run gets an apostrophe."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = " ".join(value.split())
    return "'" + text if text.startswith(("=", "+", "-", "@")) else text


def _write(path: Path, **content: Any) -> None:
    write_atomically(path, json.dumps({"format_version": FORMAT_VERSION, **content}, allow_nan=False) + "\n")


def _read(path: Path, *keys: str) -> dict[str, Any]:
    try:
        saved = json.loads(read_text(path)[1])
    except (ValueError, RecursionError):
        saved = None
    if isinstance(saved, dict) and saved.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(f"{path} has format_version {saved['format_version']!r:.20}. Upgrade rtdtheory.")
    if not isinstance(saved, dict) or not saved.keys() >= {"format_version", *keys}:
        raise InputError(f"{path} is damaged, or is not a study's file. Move it away, or choose another folder.")
    return saved
