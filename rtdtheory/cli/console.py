"""What `rtdtheory` and `python -m proofs_checks` share: one-line errors, and output that any console can show."""

import argparse
import io
import sys
from typing import NoReturn

from rtdtheory.errors import InputError


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See {self.prog} --help.")


def escape_missing_characters() -> None:
    """A console may lack κ and α."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
