"""The measures that an expression may name. Each class gives its own `expression_name`."""

import importlib
import pkgutil
from typing import Any

from rtdtheory.risk import measures
from rtdtheory.risk.base import RiskMeasure


def own_name(family: type[RiskMeasure]) -> str | None:
    """Return the name that this very class gives itself. A subclass may behave otherwise, so it inherits none."""
    return family.expression_name if "expression_name" in family.__dict__ else None


def family_named(name: str) -> type[RiskMeasure] | None:
    """Return the class of this name, whatever its letter case and underscores. The catalogue comes first."""
    wanted = _plain(name)
    if not wanted:
        return None
    if wanted in _BY_PLAIN_NAME:
        return _BY_PLAIN_NAME[wanted]
    others = [family for family in _descendants(RiskMeasure) if _plain(own_name(family) or "") == wanted]
    return others[-1] if others else None  # a class that is defined again, as in a notebook, replaces the old one


def _plain(name: str) -> str:
    return name.lower().replace("_", "")


def _descendants(family: type[Any]) -> list[type[RiskMeasure]]:
    found = []
    for child in family.__subclasses__():
        found += [child, *_descendants(child)]
    return found


def _catalogue() -> dict[str, type[RiskMeasure]]:
    """Collect the named classes in the files of this folder."""
    found = {}
    for file in pkgutil.iter_modules(measures.__path__):
        module = importlib.import_module(f"{measures.__name__}.{file.name}")
        for member in module.__dict__.values():
            if isinstance(member, type) and issubclass(member, RiskMeasure) and (name := own_name(member)):
                found[name] = member
    return dict(sorted(found.items()))


MEASURES = _catalogue()
_BY_PLAIN_NAME = {_plain(name): family for name, family in MEASURES.items()}
