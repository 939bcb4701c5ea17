"""The claims of the paper's section 7, each judged by a rule that was fixed before any run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from rtdtheory.fleet.statistics import CONFIDENCE, Dominance, interval
from rtdtheory.numerics.numbers import Array

MARGIN = 0.01  # a change in profit below this share does not matter

Profits = Mapping[float, Array]  # of each run, by trace decay


@dataclass(frozen=True, kw_only=True)
class Claim:
    name: str
    says: str
    verdict: str  # "reproduced", "not reproduced" or "unclear"


def judge(
    averse: Profits, neutral: Profits, two_samples: Profits, early_leads: Profits, dominance: Sequence[Dominance]
) -> tuple[Claim, ...]:
    """A claim that compares λ = 0 with other trace decays is unclear unless both were run."""
    leads = {decay: averse[decay] - neutral[decay] for decay in averse}
    traces = [decay for decay in averse if decay and 0 in averse]
    found = {
        ("long_run", "Risk-averse TD earns more in the long run."): _all_positive(list(leads.values())),
        ("clearest_at_0", "Its lead is greatest at λ = 0."): _all_positive(
            [leads[0], *(leads[0] - leads[decay] for decay in traces)] if traces else []
        ),
        ("traces", "Traces add nothing to risk-averse TD."): _all_positive(
            [averse[0] + MARGIN * abs(averse[0]) - averse[decay] for decay in traces]
        ),
        ("early", "It earns more in the early stages."): _all_positive(list(early_leads.values())),
        ("dominance", "Its early profit dominates in the first order."): _dominates(dominance),
        ("two_samples", "N = 2 would do."): _all_positive(
            [two_samples[decay] - averse[decay] + MARGIN * abs(averse[decay]) for decay in averse]
        ),
    }
    return tuple(Claim(name=name, says=says, verdict=verdict) for (name, says), verdict in found.items())


def _verdict(*, shown: bool, refuted: bool) -> str:
    return "not reproduced" if refuted else "reproduced" if shown else "unclear"


def _all_positive(differences: Sequence[Array]) -> str:
    intervals = [interval(difference) for difference in differences]
    return _verdict(
        shown=bool(intervals) and all(low > 0 for low, _ in intervals), refuted=any(high < 0 for _, high in intervals)
    )


def _dominates(tests: Sequence[Dominance]) -> str:
    level = 1 - CONFIDENCE
    return _verdict(
        shown=all(test.breach == 0 and test.lead_p_value < level for test in tests),
        refuted=any(test.breach_p_value < level for test in tests),
    )
