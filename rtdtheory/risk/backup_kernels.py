"""Compiled worst cases for large models. Tests hold them equal to the NumPy versions.

numba's cache misses an edit to a function in another file, so these kernels call nothing outside this one.
"""

from functools import partial

from numba import uint64

from rtdtheory.numerics.compiling import kernel
from rtdtheory.numerics.numbers import Array


@partial(kernel, reorder=True)
def mean_backup(
    first: Array, p: Array, following: Array, cost: Array, v: Array, rows: Array, values: Array
) -> None:  # fmt: skip
    """Set values[n] to the mean of cost + v[following] over row rows[n]."""
    for n in range(len(rows)):
        total = 0.0
        for o in range(uint64(first[rows[n]]), uint64(first[rows[n] + 1])):
            total += p[o] * (cost[o] + v[uint64(following[o])])
        values[n] = total


@kernel
def spectral_backup(
    first: Array, p: Array, following: Array, cost: Array, v: Array, rows: Array, values: Array,
    steps: Array, mu: Array, room: Array,
) -> None:  # fmt: skip
    """Likewise for Σ weight·CVaR(tail) over `steps`. If `mu` is not empty, fill it row after row.

    Each outcome's rank is found as the mass above it. That takes k² comparisons but no branch, and it is done
    for a tile of rows side by side, so it fills the processor's vectors. `room` is [4, longest row, tile].
    """
    filled = uint64(0)  # entries of mu
    tile = uint64(room.shape[2])
    x, mass, above, weight = room[0], room[1], room[2], room[3]
    for top in range(uint64(0), uint64(len(rows)), tile):
        count = min(tile, uint64(len(rows)) - top)
        longest = uint64(0)
        for n in range(count):
            longest = max(longest, uint64(first[rows[top + n] + 1] - first[rows[top + n]]))

        # Gather the tile. A short row is padded with outcomes of no mass.
        for j in range(longest):
            for n in range(count):
                x[j, n] = mass[j, n] = above[j, n] = weight[j, n] = 0.0
        for n in range(count):
            start = uint64(first[rows[top + n]])
            for j in range(uint64(first[rows[top + n] + 1]) - start):
                x[j, n] = cost[start + j] + v[uint64(following[start + j])]
                mass[j, n] = p[start + j]
            values[top + n] = 0.0

        # Find the mass above each outcome.
        for j in range(longest):
            for i in range(j):
                for n in range(count):
                    ahead = 1.0 if x[i, n] >= x[j, n] else 0.0
                    above[j, n] += ahead * mass[i, n]
                    above[i, n] += (1.0 - ahead) * mass[j, n]

        # Each CVaR weighs the part of an outcome that lies in its tail.
        for j in range(longest):
            for s in range(len(steps)):
                density, tail = steps[s, 0], steps[s, 1]
                for n in range(count):
                    weight[j, n] += density * min(mass[j, n], max(tail - above[j, n], 0.0))
            for n in range(count):
                values[top + n] += weight[j, n] * x[j, n]

        if len(mu) == 0:
            continue
        for n in range(count):
            size = uint64(first[rows[top + n] + 1] - first[rows[top + n]])
            for j in range(size):
                mu[filled + j] = weight[j, n]
            filled += size


@partial(kernel, reorder=True)
def above_the_mean(p: Array, v: Array, others: Array, ways: Array, tilt: Array, sums: Array, chances: Array) -> None:
    """Set tilt[row, j] to Σ_b p_b (G[j, b] − G[b, j]), for the G of a sampled semideviation. v holds integers.

    `others` lists the samples of N − 2 draws, and `ways` in how many orders each can come.
    """
    draws = others.shape[1] + 2
    for row in range(len(p)):
        for s in range(len(others)):
            sums[s] = 0
            chances[s] = ways[s]
            for j in others[s]:
                sums[s] += v[row, j]
                chances[s] *= p[row, j]
        for a in range(p.shape[1]):
            for b in range(p.shape[1]):
                limit = (draws - 1) * v[row, a] - v[row, b]
                chance = 0.0
                for s in range(uint64(len(others))):
                    chance += chances[s] if sums[s] < limit else 0.0
                tilt[row, a] += p[row, b] * chance
                tilt[row, b] -= p[row, a] * chance
