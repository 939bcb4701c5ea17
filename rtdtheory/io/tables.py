"""Read a delimited text file into cells, however it was saved."""

import codecs
import csv
import io
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.numerics.numbers import Number, read_number

MAX_FILE_BYTES = 1_000_000_000
_NUMBER = re.compile(r"[+-]?(\d+/\d+|(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?|nan|inf)", re.IGNORECASE)
_PLAIN = re.compile(r"[+-]?\d+\.?\d*")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class Line(NamedTuple):
    number: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """The lines of a file that are not empty, from the first that is a row of the table."""

    name: str
    lines: list[Line]
    decimal_comma: bool

    def place(self, line: Line) -> str:
        return f"{self.name}, line {line.number}"

    def number(self, line: Line, column: int, what: str) -> Number:
        """Read a cell. It becomes a float only if that float prints as the same number."""
        text = line.cells[column]
        if self.decimal_comma:
            if "." in text and _GROUPED.fullmatch(text):
                raise InputError(
                    f"{self.place(line)}: {text} has a point, but the file has decimal commas. Use one mark."
                )
            text = text.replace(",", ".")
        if _PLAIN.fullmatch(text) and (len(text) <= 15 or repr(float(text)) == text):
            return float(text)
        return read_number(text, f"{self.place(line)}: the {what}")

    def require_width(self, lines: list[Line], width: int) -> None:
        for line in lines:
            if len(line.cells) != width:
                raise InputError(f"{self.place(line)} has {len(line.cells)} cells, but the table has {width} columns.")


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def read_sheet(path: str | os.PathLike[str]) -> Sheet:
    name, text = _read_text(path)
    sample = [line for line in text[:1_000_000].splitlines() if line.strip() and not line.startswith("#")][:20]
    # A comma may be a decimal mark, so it separates cells only if neither of the others does.
    delimiter = next((mark for mark in "\t;" if 2 * sum(mark in line for line in sample) > len(sample)), ",")
    reader, lines = (csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True), [])
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not cells[0].startswith("#"):
                lines.append(Line(reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}. Save the file as plain CSV.") from None
    if not lines:
        raise InputError(f"{name} is empty.")
    while len(lines[0].cells) == 1 < len(lines[-1].cells) and not is_number(lines[0].cells[0]):
        del lines[0]  # a title
    commas = delimiter != "," and any("," in cell and is_number(cell) for line in lines for cell in line.cells)
    sheet = Sheet(name, lines, commas)
    if commas:
        _refuse_two_marks(sheet)
    return sheet


def _refuse_two_marks(sheet: Sheet) -> None:
    """In a file that also has decimal points, 1,000 may mean a thousand."""
    if any("." in cell and is_number(cell) for line in sheet.lines for cell in line.cells):
        for line in sheet.lines:
            for cell in filter(_GROUPED.fullmatch, line.cells):
                raise InputError(
                    f"{sheet.place(line)}: {cell} is ambiguous, as the file has both decimal marks. Use one."
                )


def _read_text(path: str | os.PathLike[str]) -> tuple[str, str]:
    try:
        file = Path(path)
        if file.stat().st_size > MAX_FILE_BYTES:
            raise TooLargeError(
                f"{file.name} is larger than the limit of {MAX_FILE_BYTES:,} bytes. Pass arrays instead."
            )
        data = file.read_bytes()
    except (OSError, TypeError, ValueError) as error:
        raise InputError(f"Cannot read {path!s:.200}: {getattr(error, 'strerror', None) or error}.") from None
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if wide else ("utf-8-sig", "cp1252"):
        try:
            if "\0" not in (text := data.decode(encoding)):
                return file.name, text
        except UnicodeError:
            continue
    raise InputError(f"{file.name} is not a text file. Save it as CSV in UTF-8.")
