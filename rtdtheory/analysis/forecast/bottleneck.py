"""Why TD takes as long as it does, in a sentence with the fix.

The number of steps is roughly a product of factors, one for each cause. The largest is the bottleneck.
"""

from typing import Literal, NamedTuple

import numpy as np

from rtdtheory.analysis.forecast.outlook import Outlook, averaged_steps
from rtdtheory.numerics.numbers import Array, show

Cause = Literal[
    "feature_scale", "rare_states", "rare_outcome", "discount", "slow_mixing", "nearly_unstable", "many_features",
    "noise", "none", "unstable", "no_solution",
]  # fmt: skip

_STANDS_OUT = 20  # a smaller factor is no bottleneck
_STANDS_OUT_IF_LONG = 3
_LONG_HORIZON = 10**7
_RARE = 0.01  # an outcome's probability, or a state's weight as a share of an even one
_NOISE_BOUND = 4  # noise is the limit if the whole takes at most this many times the steps that noise alone needs


class Bottleneck(NamedTuple):
    factor: float  # by which this cause multiplies the steps
    cause: Cause
    sentence: str


def bottleneck(outlook: Outlook) -> Bottleneck:
    horizon = outlook.horizon_needed(outlook.schedule)
    noise_bound = horizon <= _NOISE_BOUND * outlook.noise_horizon
    norm = int(np.argmax(outlook.radius.at(averaged_steps(horizon)) / outlook.tolerance))
    causes = _causes_of_noise(outlook, norm) if noise_bound else _causes_of_transient(outlook)
    worst = max([*causes, _slow_mixing(outlook, norm)])
    if worst.factor >= (_STANDS_OUT if horizon < _LONG_HORIZON else _STANDS_OUT_IF_LONG):
        return worst
    if noise_bound:
        sentence = (
            "Only ordinary sampling noise holds TD back. A tolerance twice as loose takes a quarter of the steps."
        )
        return Bottleneck(1, "noise", sentence)
    return Bottleneck(1, "none", "Nothing stands out: most steps go to forgetting the start, at an ordinary rate.")


def _causes_of_transient(outlook: Outlook) -> list[Bottleneck]:
    """Split the time scale of the error that lasts longest.

    Quick directions only follow a slow one, so the cause is sought where the mean update is not yet 0.
    """
    setting, field = outlook.setting, outlook.setting.field
    error = np.linalg.svd(outlook.transient.slowest, full_matrices=False)[2][0]  # its ‖·‖_q is 1
    update = outlook.local.jacobian @ error
    rate = float(np.linalg.norm(field.gains * update))
    direction = update / np.linalg.norm(update)
    gain = 1 / float(np.sum(direction**2 / field.gains))
    values = field.psi @ direction
    rank = len(direction)

    rarity = float(np.mean(values**2))
    scale = setting.longest_features / gain / rarity / rank
    pull = max(rate / gain * setting.problem.arrays().forgetting(field.decay), _weakest_pull(outlook))
    state = int(np.argmax(field.q * values**2))
    return [
        Bottleneck(
            scale,
            "feature_scale",
            f"The features are badly scaled or nearly dependent: a step that is safe for the largest is {scale:.1e} "
            "times too small for the slowest direction. Rescale them to a like size, as features.chebyshev does, or "
            "whiten them with features.whitened.",
        ),
        _rare_states(outlook, rarity, state),
        Bottleneck(
            rank,
            "many_features",
            f"There are {rank:,} coefficients, and each learns from only a share of the steps. Use fewer features.",
        ),
        _weak_pull(outlook, 1 / pull),
    ]


def _causes_of_noise(outlook: Outlook, norm: int) -> list[Bottleneck]:
    """Split the variance of the average, event by event."""
    field, radius = outlook.setting.field, outlook.radius
    outcomes = field.outcomes
    variances = radius.frequencies * radius.jumps[:, norm] ** 2
    if not variances.any():
        return []

    def inflation(rare: Array) -> float:
        return float(variances.sum() / max(variances[~rare].sum(), 1e-30 * variances.sum()))

    sampled = outlook.local.noise.plug_in.variance[outcomes.row] > 0
    rare_outcome = sampled & (outcomes.probability < _RARE)
    outcome = int(np.argmax(variances * rare_outcome))
    origin = field.problem.chain.states[outcomes.row[outcome]]
    costly = Bottleneck(
        inflation(rare_outcome),
        "rare_outcome",
        f"A rare costly outcome carries the noise: in state {origin}, the one of cost {outcomes.cost[outcome]:.3g} "
        f"and probability {outcomes.probability[outcome]:.1e} must be drawn many times. Use the measure without "
        "Sampled, which weighs every outcome at each step, or loosen absolute_tolerance.",
    )

    rare_state = np.isin(outcomes.row, field.visited[field.q < _RARE / len(field.q)])
    by_state = outcomes.row_sums(variances * rare_state)[field.visited]

    # A solution can answer strongly to noise though no pull is weak, if the worst case leads on to rare states.
    assert outlook.local.inverse is not None
    responses = outlook.setting.norms.of(outlook.local.inverse.T)[:, norm]
    amplification = float(np.linalg.norm(responses, np.inf)) / field.problem.arrays().forgetting(field.decay)
    by_weak_pull = min(amplification, 1 / _weakest_pull(outlook))
    by_rare_states = max(inflation(rare_state), amplification / by_weak_pull if rare_state.any() else 1)
    seldom = _rare_states(outlook, by_rare_states, int(np.argmax(by_state)))
    return [costly, seldom, _weak_pull(outlook, by_weak_pull)]


def _weakest_pull(outlook: Outlook) -> float:
    """Return the least eigenvalue of Ū's Jacobian for orthonormal features. Without risk it is at least 1 − α."""
    least = abs(np.linalg.eigvals(outlook.local.jacobian)).min()
    return float(max(least * outlook.setting.problem.arrays().forgetting(outlook.setting.field.decay), 1e-300))


def _rare_states(outlook: Outlook, factor: float, state: int) -> Bottleneck:
    field = outlook.setting.field
    name = field.problem.chain.states[field.visited[state]]
    return Bottleneck(
        factor,
        "rare_states",
        f"Rare states hold TD back: the value of state {name} matters, and it is visited once in "
        f"{1 / field.q[state]:.1e} steps. Let such states share features with common ones, or draw the states evenly "
        'with weights="uniform", which poses another equation.',
    )


def _weak_pull(outlook: Outlook, factor: float) -> Bottleneck:
    horizon = 1 / outlook.setting.norms.forgetting
    problem = outlook.setting.problem
    if factor > 3 * horizon:
        return Bottleneck(
            factor,
            "nearly_unstable",
            f"The solution is nearly unstable: its pull in one direction is {factor / horizon:.2g} times weaker than "
            "the discount alone would leave it. Lower the discount or the risk aversion, or change the features.",
        )
    return Bottleneck(
        factor,
        "discount",
        f"The discount {show(float(problem.discount))} is near 1: a value adds up about {horizon:.3g} stages, and "
        "errors fade as slowly. Lower the discount, or loosen the tolerance.",
    )


def _slow_mixing(outlook: Outlook, norm: int) -> Bottleneck:
    local, norms = outlook.local, outlook.setting.norms
    assert local.inverse is not None
    from_mixing = norms.of_covariance(local.inverse @ local.noise.from_mixing @ local.inverse.T)[norm] ** 2
    whole = outlook.radius.deviation[norm] ** 2
    factor = float(whole / max(whole - from_mixing, 1e-14 * whole, 1e-300))
    return Bottleneck(
        factor,
        "slow_mixing",
        f"The chain mixes slowly: it rarely moves between some groups of states, which makes the variance "
        f"{factor:.1e} times as large. Give each group features of its own, or draw the states afresh with weights=.",
    )
