"""What a result is made of before it has a format, and that as text and as HTML. A section is a list of blocks."""

import html
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from itertools import islice
from typing import Any

from rtdtheory.numerics.numbers import fraction_text

MAX_ROWS = 60
_CELL = "text-align:left;padding-right:1.2em"


@dataclass(frozen=True)
class Table:
    rows: list[list[str]]
    head: bool  # the first row names the columns

    def shown(self, limit: int | None) -> tuple[list[list[str]], int]:
        """Return the first rows, and how many are left out."""
        rows = list(islice(self.rows, None if limit is None else limit + self.head))
        return rows, len(self.rows) - len(rows)


@dataclass(frozen=True)
class Paragraph:
    words: str


@dataclass(frozen=True)
class Notes:
    notes: tuple[str, ...]


Block = str | Table | Paragraph | Notes
Section = list[Block]


def number(value: Any, digits: int = 6) -> str:
    if value is None:
        return "none"
    return fraction_text(value) if isinstance(value, Fraction) else f"{value + 0.0:.{digits}g}"


def upper_limit(value: Any, digits: int = 6) -> str:
    """Round down, so that "α < limit" claims no more than is true. A float's own rounding is forgiven."""
    if isinstance(value, Fraction):
        return number(value)
    return number(float(Context(digits, ROUND_FLOOR).plus(Decimal(f"{value:.14g}"))), digits)


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def table(rows: Iterable[Sequence[Any]], *, head: bool = True) -> Table:
    return Table([[str(cell) for cell in row] for row in rows], head)


def notes(listed: Iterable[str]) -> Section:
    return ["Notes", Notes(kept)] if (kept := tuple(listed)) else []


def as_text(sections: Iterable[Section], limit: int | None = MAX_ROWS) -> str:
    return "\n\n".join("\n".join(_text(block, limit) for block in section) for section in sections if section)


def _text(block: Block, limit: int | None) -> str:
    if isinstance(block, Paragraph):
        return textwrap.fill(block.words, 100, initial_indent="  ", subsequent_indent="  ", break_on_hyphens=False)
    if isinstance(block, Notes):
        return "\n".join(textwrap.fill(n, 100, initial_indent="  - ", subsequent_indent="    ") for n in block.notes)
    if isinstance(block, str):
        return block
    rows, hidden = block.shown(limit)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join(lines + [f"  ... and {hidden:,} more; --json has them all"] * bool(hidden))


def printable(text: Any) -> str:
    """Spell out the characters that no page or figure can hold."""
    return "".join(c if c.isprintable() or c == "\xa0" else c.encode("unicode_escape").decode() for c in str(text))


def escape(text: Any) -> str:
    """A `$` gets an element of its own, or a notebook would take what lies between two for a formula."""
    return html.escape(printable(text)).replace("$", "<span>$</span>")


def as_html(sections: Iterable[Section]) -> str:
    return "\n".join(_html(block) for section in sections for block in section if block)


def _html(block: Block) -> str:
    if isinstance(block, Notes):
        return "<ul>" + "".join(f"<li>{escape(note)}</li>" for note in block.notes) + "</ul>"
    if not isinstance(block, Table):
        return f"<p>{escape(block if isinstance(block, str) else block.words)}</p>"
    rows, hidden = block.shown(MAX_ROWS)

    def line(row: list[str], tag: str) -> str:
        return "<tr>" + "".join(f'<{tag} style="{_CELL}">{escape(cell)}</{tag}>' for cell in row) + "</tr>"

    head = f"<thead>{line(rows[0], 'th')}</thead>" if block.head else ""
    body = "".join(line(row, "td") for row in rows[block.head :])
    return f"<table>{head}<tbody>{body}</tbody></table>" + f"<p>... and {hidden:,} more rows.</p>" * bool(hidden)
