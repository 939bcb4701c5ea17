"""The compiled TD loop. `plain.py` is the readable version, and tests hold the two equal.

numba's cache misses an edit to a function in another file, so every kernel is in this one. Nothing here
allocates: callers pass the scratch space. A measure reads its numbers from `a`, and its outcomes from the
first k entries of p and v.
"""

import math
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import uint64
from numba.core import cgutils
from numba.extending import intrinsic

from rtdtheory.numerics.compiling import kernel
from rtdtheory.numerics.numbers import Array

KINDS = (
    "mean", "semideviation", "ranked", "max", "cvar", "bernstein", "l1", "sets", "kusuoka", "expectile", "evar",
    "chi_square", "l2", "wasserstein", "vertices", "vertices_by_counts",
)  # fmt: skip
# These can tell two draws of one outcome from two outcomes, so they get the draws merged.
NEED_COUNTS = ("l2", "wasserstein", "vertices_by_counts")
(MEAN, SEMIDEVIATION, RANKED, MAX, CVAR, BERNSTEIN, L1, SETS, KUSUOKA, EXPECTILE, EVAR, CHI_SQUARE, L2, WASSERSTEIN,
 VERTICES, VERTICES_BY_COUNTS) = range(len(KINDS))  # fmt: skip
R, TRACE, TOTAL = 1, 2, 3  # rows of a run's block; the others keep other threads off its cache lines


# numba does not vectorise loops as short as a row of features, so these two are written in LLVM's portable
# vectors. They take rows of matrices whose width is a multiple of LANES.
LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def _row_of_vectors(context: Any, builder: Any, kind: Any, matrix: Any, row: Any) -> tuple[Any, Any]:
    array = context.make_array(kind)(context, builder, matrix)
    width = builder.extract_value(array.shape, 1)
    start = builder.bitcast(builder.gep(array.data, [builder.mul(row, width)]), _VECTOR.as_pointer())
    return (lambda at: builder.gep(start, [at], source_etype=_VECTOR)), builder.udiv(width, width.type(LANES))


@intrinsic
def _dot(typing: Any, x: Any, i: Any, y: Any, j: Any) -> Any:
    """Return x[i] @ y[j]."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        (left, count), (right, _) = (
            _row_of_vectors(context, builder, signature.args[n], *given[n : n + 2]) for n in (0, 2)
        )

        def product(at: Any) -> Any:
            return builder.fmul(*(builder.load(side(at), align=8, typ=_VECTOR) for side in (left, right)))

        total = cgutils.alloca_once_value(builder, product(count.type(0)))
        with cgutils.for_range(builder, count, start=count.type(1)) as loop:
            builder.store(builder.fadd(builder.load(total), product(loop.index)), total)
        name, double = f"llvm.vector.reduce.fadd.v{LANES}f64", ir.DoubleType()
        add_up = cgutils.get_or_insert_function(builder.module, ir.FunctionType(double, [double, _VECTOR]), name)
        return builder.call(add_up, [double(-0.0), builder.load(total)], fastmath=("reassoc",))

    return numba.float64(x, uint64, y, uint64), emit


@intrinsic
def _blend(typing: Any, y: Any, j: Any, x: Any, i: Any, keep: Any, add: Any) -> Any:
    """Set y[j] to keep·y[j] + add·x[i]."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> None:
        (target, count), (source, _) = (
            _row_of_vectors(context, builder, signature.args[n], *given[n : n + 2]) for n in (0, 2)
        )
        lane = ir.IntType(32)
        alone = (builder.insert_element(_VECTOR(None), number, lane(0)) for number in given[4:])
        factors = [builder.shuffle_vector(one, one, ir.VectorType(lane, LANES)(None)) for one in alone]

        def update(at: Any) -> None:
            rows = (builder.load(side(at), align=8, typ=_VECTOR) for side in (target, source))
            builder.store(builder.fadd(*map(builder.fmul, factors, rows)), target(at), align=8)

        update(count.type(0))
        with cgutils.for_range(builder, count, start=count.type(1)) as loop:
            update(loop.index)

    return numba.void(y, uint64, x, uint64, numba.float64, numba.float64), emit


@kernel
def fill_alias(first: Array, p: Array, keep: Array, other: Array, stack: Array) -> None:
    for row in range(len(first) - 1):
        start, size = first[row], first[row + 1] - first[row]
        small, large = (0, size)  # the slots below 1 pile up from the left of the stack, the rest from the right
        for j in range(size):
            keep[start + j], other[start + j] = p[start + j] * size, j
            if keep[start + j] < 1:
                stack[small] = j
                small += 1
            else:
                large -= 1
                stack[large] = j
        while small > 0 and large < size:
            light, heavy = stack[small - 1], stack[large]
            other[start + light] = heavy
            keep[start + heavy] -= 1 - keep[start + light]
            if keep[start + heavy] < 1:
                stack[small - 1] = heavy
                large += 1
            else:
                small -= 1


@kernel
def _mean(p: Array, v: Array, k: int) -> float:
    total = 0.0
    for j in range(k):
        total += p[j] * v[j]
    return total


@kernel
def _range(v: Array, k: int) -> tuple[float, float]:
    low = high = v[0]
    for j in range(1, k):
        low, high = min(low, v[j]), max(high, v[j])
    return low, high


@kernel
def _rank(v: Array, k: int, order: Array) -> None:
    """Fill `order` with the indices from the worst cost to the best, by Shell's sort."""
    gap = 1
    for j in range(k):
        order[j] = j
    while 9 * gap < k:
        gap = 3 * gap + 1
    while gap > 0:
        for j in range(gap, k):
            moved, place = order[j], j
            while place >= gap and v[order[place - gap]] < v[moved]:
                order[place] = order[place - gap]
                place -= gap
            order[place] = moved
        gap //= 3


@kernel
def _cvar(tail: float, p: Array, v: Array, k: int, order: Array) -> float:
    total, left = 0.0, tail
    for j in range(k):
        taken = min(left, p[order[j]])
        total += taken * v[order[j]]
        left -= taken
    return total / (tail - left)


@kernel
def _bernstein(a: Array, u: float) -> float:
    """Return E a[K] for K binomial, summing outward from the mode so that nothing underflows."""
    draws = len(a) - 1
    if u >= 1:
        return a[draws]
    mode = min(draws, int((draws + 1) * u))
    total, mass, weight = a[mode], 1.0, 1.0
    for hits in range(mode + 1, draws + 1):
        weight *= (draws - hits + 1) * u / (hits * (1 - u))
        total, mass = total + weight * a[hits], mass + weight
        if weight < 1e-19:
            break
    weight = 1.0
    for hits in range(mode - 1, -1, -1):
        weight *= (hits + 1) * (1 - u) / ((draws - hits) * u)
        total, mass = total + weight * a[hits], mass + weight
        if weight < 1e-19:
            break
    return total / mass


@kernel
def _by_rank(kind: int, a: Array, p: Array, v: Array, k: int, order: Array) -> float:
    _rank(v, k, order)
    if kind == CVAR:
        return _cvar(a[0], p, v, k, order)
    if kind == KUSUOKA:  # `a` lists (weight, tail, 1 if this ends a mixture)
        best, total = -np.inf, 0.0
        for at in range(0, len(a), 3):
            total += a[at] * _cvar(a[at + 1], p, v, k, order)
            if a[at + 2]:
                best, total = max(best, total), 0.0
        return best
    total, above, members = v[order[k - 1]], 0.0, 0
    for j in range(k - 1):
        above += p[order[j]]
        if kind == SETS:  # `a` has the weight of each set of outcomes, by the bits of its members
            members += 1 << order[j]
            weight = a[members]
        else:
            weight = min(1.0, above + a[0] / 2) if kind == L1 else _bernstein(a, above)
        total += weight * (v[order[j]] - v[order[j + 1]])
    return total


@kernel
def _semideviation(beta: float, order: float, p: Array, v: Array, k: int) -> float:
    mean, moment = _mean(p, v, k), 0.0
    top = _range(v, k)[1] - mean
    if top <= 0:
        return mean
    for j in range(k):
        excess = max(v[j] - mean, 0.0) / top
        moment += p[j] * (excess if order == 1 else excess**order)
    return mean + beta * top * (moment if order == 1 else moment ** (1 / order))


@kernel
def _expectile(level: float, p: Array, v: Array, k: int) -> float:
    value = _mean(p, v, k)
    for _ in range(k):
        total = mass = 0.0
        for j in range(k):
            weight = p[j] * (level if v[j] > value else 1 - level)
            total, mass = total + weight * v[j], mass + weight
        if total / mass <= value:
            break
        value = total / mass
    return value


@kernel
def _evar(tail: float, p: Array, v: Array, k: int) -> float:
    """Minimise (log E exp(t·v) − log tail)/t over t > 0, by Newton's method inside a bracket."""
    low, high = _range(v, k)
    at_top, budget = 0.0, -math.log(tail)
    for j in range(k):
        at_top += p[j] * (v[j] == high)
    if at_top >= tail or low == high:
        return high
    if budget == 0:
        return _mean(p, v, k)
    below, above, t, value = 0.0, np.inf, 3 * math.sqrt(budget), 0.0
    for _ in range(200):
        mass = first = second = 0.0
        for j in range(k):
            x = (v[j] - high) / (high - low)
            weight = p[j] * math.exp(t * x)
            mass, first, second = mass + weight, first + weight * x, second + weight * x * x
        value = min(value, (math.log(mass) + budget) / t)
        miss = t * first / mass - math.log(mass) - budget
        below, above = (t, above) if miss < 0 else (below, t)
        following = t - miss / (t * (second / mass - (first / mass) ** 2))
        if abs(following - t) <= 1e-8 * t:
            break
        t = following if below < following < min(above, 8 * t) else min(8 * t, (below + above) / 2)
    return high + (high - low) * value


@kernel
def _ball(radius_squared: float, by_p: bool, p: Array, v: Array, k: int, active: Array) -> float:
    """Maximise over Σ(μ − p)²/w ≤ radius², with w = p or 1. Outcomes that go negative drop out in turn."""
    high = _range(v, k)[1]
    active[:k] = 1
    while True:
        weight = centre = freed = spent = mean = spread = 0.0
        for j in range(k):
            w = p[j] if by_p else 1.0
            if active[j]:
                weight, centre, mean = weight + w, centre + w * (v[j] - high), mean + p[j] * (v[j] - high)
            else:
                freed, spent = freed + p[j], spent + p[j] * p[j] / w
        centre /= weight
        for j in range(k):
            spread += active[j] * (p[j] if by_p else 1.0) * (v[j] - high - centre) ** 2
        if spread == 0:
            return high
        slope, settled = math.sqrt(max(radius_squared - spent - freed * freed / weight, 0.0) / spread), True
        for j in range(k):
            if active[j] and p[j] + (p[j] if by_p else 1.0) * (freed / weight + slope * (v[j] - high - centre)) < 0:
                active[j], settled = 0, False
        if settled:
            return high + mean + freed * centre + slope * spread


@kernel
def _wasserstein(a: Array, p: Array, v: Array, who: Array, k: int, at: Array) -> float:
    """Spend the radius on the move with the best gain per distance, then the next best, and so on."""
    left, width, total = a[0], int(a[1]), _mean(p, v, k)
    for i in range(k):
        at[i] = i
    while True:
        best, source, target, price = 0.0, -1, -1, 0.0
        for i in range(k):
            line = 2 + who[i] * width
            for j in range(k):
                gain, distance = v[j] - v[at[i]], a[line + who[j]] - a[line + who[at[i]]]
                if gain > 0 and (rate := gain / distance if distance > 0 else np.inf) > best:
                    best, source, target, price = rate, i, j, p[i] * distance
        if source < 0:
            return total
        if price > left:
            return total + best * left
        total, left, at[source] = total + p[source] * (v[target] - v[at[source]]), left - price, target


@kernel
def _vertices(a: Array, v: Array, k: int) -> float:
    best = -np.inf
    for at in range(0, len(a), k):
        best = max(best, _mean(a[at:], v, k))
    return best


@kernel
def _vertices_by_counts(a: Array, p: Array, v: Array, k: int) -> float:
    """`a` holds N, then where each list of vertices starts, by the bits that mark the partial counts."""
    key = drawn = 0
    for j in range(k - 1):
        drawn += round(p[j] * a[0])
        key += 1 << (drawn - 1)
    return _vertices(a[int(a[1 + key]) : int(a[2 + key])], v, k)


@kernel
def _risk(kind: int, a: Array, p: Array, v: Array, who: Array, k: int, spare: Array) -> float:
    if k == 1:
        return v[0]
    if kind == MEAN:
        return _mean(p, v, k)
    if kind == SEMIDEVIATION:
        return _semideviation(a[0], a[1], p, v, k)
    if kind == RANKED:
        _rank(v, k, spare)
        total = 0.0
        for j in range(k):
            total += a[j] * v[spare[j]]
        return total
    if kind == MAX:
        return _range(v, k)[1]
    if kind <= KUSUOKA:
        return _by_rank(kind, a, p, v, k, spare)
    if kind == EXPECTILE:
        return _expectile(a[0], p, v, k)
    if kind == EVAR:
        return _evar(a[0], p, v, k)
    if kind <= L2:
        return _ball(a[0], kind == CHI_SQUARE, p, v, k, spare)
    if kind == WASSERSTEIN:
        return _wasserstein(a, p, v, who, k, spare)
    return _vertices(a, v, k) if kind == VERTICES else _vertices_by_counts(a, p, v, k)


@kernel
def _sampled_risk(kind: int, a: Array, draws: int, k: int, floats: Array, ints: Array) -> float:
    """Average a measure over every way to split `draws` among the k outcomes."""
    p, v, who, counts, total = floats[1], floats[2], ints[1], ints[3], 0.0
    counts[:k] = 0
    counts[0] = draws
    while True:
        log_chance, size = math.lgamma(draws + 1), 0
        for j in range(k):
            if counts[j]:
                log_chance += counts[j] * math.log(p[j]) - math.lgamma(counts[j] + 1)
                floats[3, size], floats[4, size], ints[4, size] = counts[j] / draws, v[j], who[j]
                size += 1
        total += math.exp(log_chance) * _risk(kind, a, floats[3], floats[4], ints[4], size, ints[2])
        if counts[k - 1] == draws:
            return total
        j = 0
        while counts[j] == 0:
            j += 1
        moved, counts[j] = counts[j], 0
        counts[0], counts[j + 1] = moved - 1, counts[j + 1] + 1


@kernel
def _merge(draws: int, outcomes: int, floats: Array, ints: Array) -> int:
    """Turn the list of draws into the empirical distribution, in the order of the outcomes."""
    counts, size = ints[3], 0
    counts[:outcomes] = 0
    for j in range(draws):
        counts[ints[1, j]] += 1
        floats[3, ints[1, j]] = floats[2, j]
    for j in range(outcomes):
        if counts[j]:
            floats[1, size], floats[2, size], ints[1, size] = counts[j] / draws, floats[3, j], j
            size += 1
    return size


@kernel
def _estimate(terms: Array, numbers: Array, k: int, floats: Array, ints: Array) -> float:
    total = 0.0
    for term in range(len(terms)):
        kind, samples, at = terms[term, 0], terms[term, 1], terms[term, 2]
        a = numbers[at + 2 : at + 2 + int(numbers[at + 1])]
        if samples:
            total += numbers[at] * _sampled_risk(kind, a, samples, k, floats, ints)
        else:
            total += numbers[at] * _risk(kind, a, floats[1], floats[2], ints[1], k, ints[2])
    return total


@kernel
def _project(kind: int, region: Array, r: Array) -> None:
    distance = 0.0
    for i in range(region.shape[1]):
        distance += (r[i] - region[0, i]) ** 2
    for i in range(region.shape[1]):
        if kind == 1:
            r[i] = min(max(r[i], region[0, i]), region[1, i])
        elif distance > region[1, i] ** 2:
            r[i] = region[0, i] + (r[i] - region[0, i]) * (region[1, i] / math.sqrt(distance))


@kernel
def advance(
    states: Array, outcome_numbers: Array, outcome_indices: Array, terms: Array, numbers: Array,
    features: Array, restart: Array, decay: float, region_kind: int, region: Array,
    uniforms: Array, step_sizes: Array, block: Array, visits: Array, floats: Array, ints: Array,
) -> int:  # fmt: skip
    """Take a step for each line of uniforms, and return how many were taken.

    states[i]: first outcome, outcomes, draws (0 for the exact σ), first term, terms, whether to merge draws.
    outcome_numbers[o]: the alias table's threshold, cost, α (0 if terminal), probability.
    outcome_indices[o]: the alias table's other slot, o's own slot, next state, whether to restart.
    terms[t]: kind, samples, and where `numbers` holds its weight, its count of parameters, and those.
    Indices are unsigned, which spares numba its checks for negative ones.
    """
    p, v, who, state = floats[1], floats[2], ints[1], uint64(ints[0, 0])
    for t in range(uint64(len(step_sizes))):
        first, outcomes, draws = states[state, 0], states[state, 1], states[state, 2]
        k, share, mean = draws or outcomes, 1 / draws, 0.0
        for j in range(draws or uint64(1)):
            scaled = uniforms[t, j] * np.int64(outcomes)
            slot = first + uint64(np.int64(scaled))
            who[j] = outcome_indices[
                slot, uint64(scaled < outcome_numbers[slot, 0])
            ]  # a branch here would be a coin toss
        move = first + uint64(who[0])
        for j in range(k):
            if not draws:
                who[j] = j
            outcome = first + uint64(who[j])
            ahead = _dot(features, outcome_indices[outcome, 2], block, R)
            v[j] = outcome_numbers[outcome, 1] + outcome_numbers[outcome, 2] * ahead
            p[j] = share if draws else outcome_numbers[outcome, 3]
            mean += p[j] * v[j]

        term, count, merged = states[state, 3], states[state, 4], states[state, 5]
        at = uint64(terms[term, 2] + 2)
        if count == 1 and not merged and terms[term, 0] == SEMIDEVIATION and numbers[at + uint64(1)] == 1:
            excess = 0.0  # the paper's measure is spelled out here, as a call costs more than it does
            for j in range(k):
                excess += p[j] * abs(v[j] - mean)
            risk = mean + numbers[at] / 2 * excess
        elif count == 1 and terms[term, 0] == RANKED and k <= 16:
            risk = 0.0  # counting ranks takes no branches, so on a few draws it beats a sort
            for j in range(k):
                rank = uint64(0)
                for i in range(k):
                    rank += uint64((v[i] > v[j]) | ((v[i] == v[j]) & (i < j)))
                risk += numbers[at + rank] * v[j]
        elif count == 1 and terms[term, 0] == MEAN:
            risk = mean
        else:
            kept = _merge(np.int64(draws), np.int64(outcomes), floats, ints) if merged and draws else np.int64(k)
            risk = _estimate(terms[term : term + count], numbers, kept, floats, ints)

        difference = _dot(features, state, block, R) - risk
        if not abs(difference) < 1e100:
            ints[0, 0] = state
            return numba.int64(t)
        _blend(block, TRACE, features, state, decay, 1.0)
        _blend(block, R, block, TRACE, 1.0, -step_sizes[t] * difference)
        if region_kind:
            _project(region_kind, region, block[R])
        _blend(block, TOTAL, block, R, 1.0, 1.0)
        visits[state] += 1
        state = outcome_indices[move, 2]
        if outcome_indices[move, 3]:
            low, high = 0, len(restart) - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if restart[middle] <= uniforms[t, -1] else (low, middle)
            state = uint64(low)
            block[TRACE] = 0
    ints[0, 0] = state
    return len(step_sizes)
