"""Read a delimited text file into cells, however it was saved; and write one that a spreadsheet cannot run."""

import codecs
import csv
import io
import os
import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.numerics.numbers import Number, as_fraction, fraction_text, read_number

MAX_FILE_BYTES = 256_000_000
_NUMBER = re.compile(r"[+−-]?(\d+/\d+|(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?|nan|inf)\s?%?", re.IGNORECASE)
_PLAIN = re.compile(r"[+-]?[0-9]+(\.[0-9]*)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WHOLE = re.compile(r"([+-]?[0-9]{1,400})([.,]0*)?")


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
        text = line.cells[column].replace(",", ".") if self.decimal_comma else line.cells[column]
        if _PLAIN.fullmatch(text) and (len(text) <= 15 or repr(float(text)) == text):
            return float(text)
        digits, percent = text.replace("−", "-").removesuffix("%"), text.endswith("%")
        return as_fraction(read_number(digits, f"{self.place(line)}: the {what}")) / (100 if percent else 1)

    def require_width(self, lines: Iterable[Line], width: int) -> None:
        for line in lines:
            if len(line.cells) != width:
                raise InputError(
                    f"{self.place(line)} has {len(line.cells)} cells, but the table has {width} columns. "
                    "Fill every cell, and remove any note or total."
                )


def is_number(text: str) -> bool:
    return len(text) < 10_000 and _NUMBER.fullmatch(text) is not None


def read_id(text: str) -> Hashable:
    """Return a whole number as an int, even if it was saved as 3.0, and any other id as its text."""
    return int(whole[1]) if (whole := _WHOLE.fullmatch(text)) else text


def read_sheet(path: str | os.PathLike[str]) -> Sheet:
    name, text = read_text(path)
    delimiter = _delimiter(text)
    reader, lines = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True), []
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                lines.append(Line(reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}. Save the file as plain CSV.") from None
    if not lines:
        raise InputError(f"{name} is empty.")
    lines = _without_margins(lines)
    commas = any("," in cell and is_number(cell) for line in lines for cell in line.cells)
    sheet = Sheet(name, lines, commas)
    if commas:
        _refuse_thousands(sheet, delimiter)
    return sheet


def _delimiter(text: str) -> str:
    """A comma may be a decimal mark, so it separates cells only if no other mark does."""
    sample = [re.sub(r'"[^"]*"', "x", line) for line in text[:1_000_000].splitlines() if line.strip()][:40]
    for mark in "\t;|,":
        if 2 * sum(mark in line for line in sample) >= len(sample) + (mark != ","):
            return mark
    spaced = [line for line in sample if len(line.split()) > 1 and all(map(is_number, line.split()))]
    return " " if spaced else ","


def _without_margins(lines: list[Line]) -> list[Line]:
    """Drop titles and comments above the table, and empty columns to its left."""
    indent = min(next(place for place, cell in enumerate(line.cells) if cell) for line in lines[-2:])
    width, top = len(lines[-1].cells), 0
    for cells in (line.cells for line in lines[:-1]):
        words = [cell for cell in cells if cell]
        short = not any(map(is_number, words[:1])) and len(words) < width - indent - 1 + (len(words) == 1)
        if not (short or (words[0].startswith("#") and not any(map(is_number, words[1:])))):
            break
        top += 1
    indent = min(next(place for place, cell in enumerate(line.cells) if cell) for line in lines[top:])
    return [Line(line.number, line.cells[indent:]) for line in lines[top:]] if indent else lines[top:]


def _refuse_thousands(sheet: Sheet, delimiter: str) -> None:
    """1,000 may mean a thousand, unless the file shows that its commas are decimal and has no points."""
    numbers = [(line, cell) for line in sheet.lines for cell in line.cells if is_number(cell)]
    plainly_decimal = any("," in cell and not _GROUPED.fullmatch(cell) for _, cell in numbers)
    if any("." in cell for _, cell in numbers) or not (plainly_decimal or delimiter == ";"):
        for line, cell in numbers:
            if _GROUPED.fullmatch(cell):
                raise InputError(
                    f"{sheet.place(line)}: {cell} is ambiguous, as its mark may be decimal or may group thousands. "
                    "Use one decimal mark throughout, and no grouping."
                )


def read_bytes(path: str | os.PathLike[str]) -> tuple[str, bytes]:
    try:
        file = Path(path)
        if file.stat().st_size <= MAX_FILE_BYTES:
            with file.open("rb") as stream:  # a pipe or a device has no size to go by
                if len(data := stream.read(MAX_FILE_BYTES + 1)) <= MAX_FILE_BYTES:
                    return file.name, data
    except (OSError, TypeError, ValueError) as error:
        raise InputError(f"Cannot read {path!s:.200}: {getattr(error, 'strerror', None) or error}.") from None
    raise TooLargeError(f"{file.name} is above the limit of {MAX_FILE_BYTES:,} bytes for text. Save it as .npz.")


def read_text(path: str | os.PathLike[str]) -> tuple[str, str]:
    name, data = read_bytes(path)
    encodings: tuple[str, ...] = ("utf-8-sig", "cp1252")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ("utf-16",)
    elif len(data) > 8 and b"\0" in data[:2]:
        encodings = ("utf-16-le" if data[0] else "utf-16-be",)
    for encoding in encodings:
        try:
            if "\0" not in (text := data.decode(encoding)):
                return name, text.removesuffix("\x1a")
        except UnicodeError:
            continue
    raise InputError(f"{name} is not a text file. Save it as CSV in UTF-8.")


def name_cell(name: Hashable) -> str:
    """Write a name so that it is read back as it is. An apostrophe marks what could pass for a formula or id."""
    if type(name) is int:
        return str(name)
    if not isinstance(name, str) or name != name.strip() or not name.isprintable():
        raise InputError(f"The name {name!r:.60} cannot be kept in a CSV file. Save as .toml, or use plain names.")
    return name if name[:1].isalpha() else f"'{name}"


def read_name_cell(text: str) -> Hashable:
    """The inverse of `name_cell`."""
    return text[1:] if text.startswith("'") else read_id(text)


def number_cell(number: Number) -> str:
    return fraction_text(number) if isinstance(number, Fraction) else repr(number + 0.0).removesuffix(".0")


def as_csv(rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    for row in rows:  # quoting any other delimiter keeps the reader from taking it for the file's
        text.write(
            ",".join(
                f'"{cell.replace(chr(34), chr(34) * 2)}"' if re.search(r'[,;|"]', cell) else cell
                for cell in map(str, row)
            )
        )
        text.write("\n")
    return text.getvalue()
