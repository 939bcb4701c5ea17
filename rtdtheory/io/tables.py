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
from typing import NamedTuple

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.numerics.numbers import Number, as_fraction, fraction_text, read_number

MAX_FILE_BYTES = 256_000_000
_MAX_NUMBER_LENGTH = 10_000
_FLOAT_DIGITS = 15  # a decimal of no more digits survives the trip through a float
_SAMPLE_CHARACTERS = 1_000_000  # the delimiter is guessed from the top of the file
_SAMPLE_LINES = 40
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
        text = line.cells[column]
        if self.decimal_comma:
            text = text.replace(",", ".")
        if _PLAIN.fullmatch(text) and (len(text) <= _FLOAT_DIGITS or repr(float(text)) == text):
            return float(text)
        digits = text.replace("−", "-").removesuffix("%")
        number = as_fraction(read_number(digits, f"{self.place(line)}: the {what}"))
        return number / 100 if text.endswith("%") else number

    def require_width(self, lines: Iterable[Line], width: int) -> None:
        for line in lines:
            if len(line.cells) != width:
                raise InputError(
                    f"{self.place(line)} has {len(line.cells)} cells, but the table has {width} columns. "
                    "Fill every cell, and remove any note or total."
                )


def is_number(text: str) -> bool:
    return len(text) < _MAX_NUMBER_LENGTH and _NUMBER.fullmatch(text) is not None


def read_id(text: str) -> Hashable:
    """Return a whole number as an int, even if it was saved as 3.0, and any other id as its text."""
    whole = _WHOLE.fullmatch(text)
    return int(whole[1]) if whole else text


def read_sheet(path: str | os.PathLike[str]) -> Sheet:
    name, text = read_text(path)
    delimiter = _delimiter(text)
    lines = _split(name, text, delimiter)
    if not lines:
        raise InputError(f"{name} is empty.")
    lines = _without_margins(lines)
    decimal_comma = any("," in cell and is_number(cell) for line in lines for cell in line.cells)
    sheet = Sheet(name, lines, decimal_comma)
    if decimal_comma:
        _refuse_thousands(sheet, delimiter)
    return sheet


def _split(name: str, text: str, delimiter: str) -> list[Line]:
    """Return the lines that are not empty, without their empty cells at the end."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    lines = []
    try:
        for cells in reader:
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                lines.append(Line(reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}. Save the file as plain CSV.") from None
    return lines


def _delimiter(text: str) -> str:
    """A comma may be a decimal mark, so it separates cells only if no other mark does."""
    lines = [line for line in text[:_SAMPLE_CHARACTERS].splitlines() if line.strip()]
    sample = [re.sub(r'"[^"]*"', "x", line) for line in lines[:_SAMPLE_LINES]]  # a mark in quotes separates nothing
    half = len(sample) / 2
    for mark in "\t;|":
        if sum(mark in line for line in sample) > half:
            return mark
    if sum("," in line for line in sample) >= half:
        return ","
    for line in sample:
        words = line.split()
        if len(words) > 1 and all(map(is_number, words)):
            return " "
    return ","


def _without_margins(lines: list[Line]) -> list[Line]:
    """Drop titles and comments above the table, and empty columns to its left."""
    columns = len(lines[-1].cells) - _indent(lines[-2:])
    top = 0
    while top < len(lines) - 1 and _is_title_or_comment(lines[top], columns):
        top += 1
    table = lines[top:]
    indent = _indent(table)
    if indent == 0:
        return table
    return [Line(line.number, line.cells[indent:]) for line in table]


def _indent(lines: list[Line]) -> int:
    """Count the columns on the left that are empty in all these lines."""
    return min(next(place for place, cell in enumerate(line.cells) if cell) for line in lines)


def _is_title_or_comment(line: Line, columns: int) -> bool:
    first, *others = (cell for cell in line.cells if cell)
    # A header may lack the cell above a column of names. With that one gone, a lone cell is still a title.
    too_short_for_a_header = 1 + len(others) < columns - 1 if others else columns > 1
    is_title = too_short_for_a_header and not is_number(first)
    is_comment = first.startswith("#") and not any(map(is_number, others))
    return is_title or is_comment


def _refuse_thousands(sheet: Sheet, delimiter: str) -> None:
    """1,000 may mean a thousand, unless the file shows that its commas are decimal and has no points."""
    numbers = [(line, cell) for line in sheet.lines for cell in line.cells if is_number(cell)]
    commas_are_decimal = delimiter == ";" or any("," in cell and not _GROUPED.fullmatch(cell) for _, cell in numbers)
    has_points = any("." in cell for _, cell in numbers)
    if commas_are_decimal and not has_points:
        return
    for line, cell in numbers:
        if _GROUPED.fullmatch(cell):
            raise InputError(
                f"{sheet.place(line)}: {cell} is ambiguous, as its mark may be decimal or may group thousands. "
                "Use one decimal mark throughout, and no grouping."
            )


def read_bytes(path: str | os.PathLike[str]) -> tuple[str, bytes]:
    """Return a file's name and content."""
    try:
        file = Path(path)
        if file.stat().st_size <= MAX_FILE_BYTES:
            with file.open("rb") as stream:
                data = stream.read(MAX_FILE_BYTES + 1)  # a pipe or a device has no size to go by
            if len(data) <= MAX_FILE_BYTES:
                return file.name, data
    except (OSError, TypeError, ValueError) as error:
        raise InputError(f"Cannot read {path!s:.200}: {getattr(error, 'strerror', None) or error}.") from None
    raise TooLargeError(f"{file.name} is above the limit of {MAX_FILE_BYTES:,} bytes for text. Save it as .npz.")


def read_text(path: str | os.PathLike[str]) -> tuple[str, str]:
    """Return a file's name and text."""
    name, data = read_bytes(path)
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeError:
            continue
        if "\0" not in text:
            return name, text.removesuffix("\x1a")  # DOS ends a file with this character
    raise InputError(f"{name} is not a text file. Save it as CSV in UTF-8.")


def _likely_encodings(data: bytes) -> list[str]:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return ["utf-16"]
    if len(data) > 8 and b"\0" in data[:2]:  # in UTF-16, one of the two bytes of an ASCII character is 0
        return ["utf-16-le" if data[0] else "utf-16-be"]
    return ["utf-8-sig", "cp1252"]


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
    if isinstance(number, Fraction):
        return fraction_text(number)
    return repr(number + 0.0).removesuffix(".0")  # adding 0 turns −0.0 into 0.0


def as_csv(rows: Iterable[Sequence[object]]) -> str:
    return "".join(",".join(map(_quoted, row)) + "\n" for row in rows)


def _quoted(value: object) -> str:
    """Quote a cell that holds any delimiter, which the reader might otherwise take for the file's."""
    cell = str(value)
    if not re.search(r'[,;|"]', cell):
        return cell
    return '"' + cell.replace('"', '""') + '"'
