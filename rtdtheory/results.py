"""What all results share."""

from typing import ClassVar


class Result:
    """Base of the frozen result objects. `format_version` is the version of their JSON form."""

    format_version: ClassVar[int] = 1
