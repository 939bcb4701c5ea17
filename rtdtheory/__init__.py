"""Verify the theory of risk-averse temporal-difference learning on finite models.

Only the names in `__all__` are public. They are listed in `__init__.pyi`, where type checkers read them too. Each is
imported on first use, so that the command starts quickly.
"""

import importlib

import lazy_loader

from rtdtheory import errors

__version__ = "0.1.0"

# lazy_loader imports a module by name only if it lies directly in this package, and these lie deeper.
_NESTED_MODULES = {
    "features": "rtdtheory.model.features",
    "operators": "rtdtheory.equations.operators",
    "plots": "rtdtheory.report.plots",
}

_import_from_stub, _, _names_in_stub = lazy_loader.attach_stub(__name__, __file__)

__all__ = sorted([*_names_in_stub, *_NESTED_MODULES])


def __getattr__(name: str) -> object:
    if name in _names_in_stub:
        return _import_from_stub(name)
    if name in _NESTED_MODULES:
        return importlib.import_module(_NESTED_MODULES[name])
    errors.refuse_if_not_coherent(name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
