"""Every error that the package raises on purpose."""


class RtdError(Exception):
    """Base of every error that rtdtheory raises on purpose."""


class InputError(RtdError, ValueError):
    """Bad input. The message names the cause and the fix."""


class NotRationalError(InputError):
    """An exact answer was asked of a measure that has no rational one."""


class TooLargeError(InputError):
    """The work exceeds a documented limit, and was refused before it began."""


class NoSolutionError(RtdError):
    """No solution of the projected equation was found."""


class SolverError(RtdError):
    """A numerical method could not vouch for its answer, so none is returned."""
