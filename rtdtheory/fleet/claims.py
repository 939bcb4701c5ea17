"""The claims of the paper's section 7, each judged by a rule that was fixed before any run."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from rtdtheory.fleet.statistics import CONFIDENCE, Dominance, interval
from rtdtheory.numerics.numbers import Array

MARGIN = 0.01  # a change in profit below this share does not matter

ClaimVerdict = Literal["reproduced", "not reproduced", "unclear"]
Profits = Mapping[float, Array]  # of each run, by trace decay


@dataclass(frozen=True, kw_only=True)
class Claim:
    """One claim of the paper, and what a study found.

    Attributes
    ----------
    name : str
        A short key, such as "long_run".
    says : str
        The claim as a sentence.
    verdict : "reproduced", "not reproduced" or "unclear"
    """

    name: str
    says: str
    verdict: ClaimVerdict


def judge(
    averse: Profits, neutral: Profits, two_samples: Profits, early_leads: Profits, dominance: Sequence[Dominance]
) -> tuple[Claim, ...]:
    """A claim that compares λ = 0 with other trace decays is unclear unless both were run."""
    leads = {decay: averse[decay] - neutral[decay] for decay in averse}
    traces = [decay for decay in averse if decay and 0 in averse]
    extra_leads_at_0 = [leads[0], *(leads[0] - leads[decay] for decay in traces)] if traces else []
    margin_over_traces = [averse[0] + MARGIN * abs(averse[0]) - averse[decay] for decay in traces]
    margin_of_two_samples = [two_samples[decay] - averse[decay] + MARGIN * abs(averse[decay]) for decay in averse]
    return (
        Claim(name="long_run", says="Risk-averse TD earns more in the long run.", verdict=_positive(leads.values())),
        Claim(name="clearest_at_0", says="Its lead is greatest at λ = 0.", verdict=_positive(extra_leads_at_0)),
        Claim(name="traces", says="Traces add nothing to risk-averse TD.", verdict=_positive(margin_over_traces)),
        Claim(name="early", says="It earns more in the early stages.", verdict=_positive(early_leads.values())),
        Claim(name="dominance", says="Its early profit dominates in the first order.", verdict=_dominates(dominance)),
        Claim(name="two_samples", says="N = 2 would do.", verdict=_positive(margin_of_two_samples)),
    )


def _positive(differences: Iterable[Array]) -> ClaimVerdict:
    """Judge the claim that each of these paired differences has a positive mean."""
    intervals = [interval(difference) for difference in differences]
    if any(high < 0 for _, high in intervals):
        return "not reproduced"
    if intervals and all(low > 0 for low, _ in intervals):
        return "reproduced"
    return "unclear"


def _dominates(tests: Sequence[Dominance]) -> ClaimVerdict:
    level = 1 - CONFIDENCE
    if any(test.breach_p_value < level for test in tests):
        return "not reproduced"
    if all(test.breach == 0 and test.lead_p_value < level for test in tests):
        return "reproduced"
    return "unclear"
