"""The clock that ends a search. Every long loop looks at it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rtdtheory.errors import InputError, TooLargeError
from rtdtheory.numerics.numbers import NumberLike, read_number


class OutOfTimeError(TooLargeError):
    """The time limit ended a search."""


class Clock:
    """A time limit that runs from the moment when it is made."""

    def __init__(self, seconds: float) -> None:
        self._limit = seconds
        self._end = time.monotonic() + seconds

    @contextmanager
    def holding_back(self, share: float) -> Iterator[None]:
        """Keep a share of the time for what comes after."""
        self._end -= share * self._limit
        yield
        self._end += share * self._limit

    @property
    def left(self) -> float:
        """The seconds that remain. They are negative once the time is up."""
        return self._end - time.monotonic()

    def check(self) -> None:
        """Raise `OutOfTimeError` if the time is up."""
        if self.left < 0:
            raise OutOfTimeError(
                f"The time limit of {self._limit:g} s ended the search. Raise time_limit (--time-limit)."
            )


def read_clock(time_limit: NumberLike) -> Clock:
    """Start a clock from a user's `time_limit`, in seconds."""
    seconds = float(read_number(time_limit, "time_limit"))
    if seconds <= 0:
        raise InputError(f"time_limit={time_limit} must be a number of seconds above 0.")
    return Clock(seconds)
