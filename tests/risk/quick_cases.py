"""Keep a few cases of a costly test among the quick ones."""

import pytest

from tests.problems import WITH_ORACLES


def slow_except(quick, cases):
    """Turn {name: arguments} into parameters, of which all but the named ones are marked slow."""
    assert set(quick) <= set(cases)
    return [
        pytest.param(*arguments, id=name, marks=[] if name in quick else [pytest.mark.slow])
        for name, arguments in cases.items()
    ]


_MEASURES = {repr(risk): (risk, oracle) for risk, oracle in WITH_ORACLES}
_QUICK = [name for name in _MEASURES if "Sampled" not in name or name.startswith("Sampled(Semideviation(beta=2/3")]
# The oracle of a sampled measure lists every sample in rationals, so only one of those is quick.
each_measure_few_sampled = pytest.mark.parametrize(("risk", "oracle"), slow_except(_QUICK, _MEASURES))
