"""One step of dynamic programming: each row's risk of cost + α·v(next), and its worst-case matrix."""

from typing import Any

import numpy as np

from rtdtheory.numerics.numbers import Array, scalar, zeros
from rtdtheory.risk.rows import RiskRows

COMPILED_FROM = 200_000  # outcomes; below this, loading the kernels takes longer than they save
_LONGEST_COMPILED_ROW, _TILE = 200, 96


class Backup:
    def __init__(self, rows: RiskRows, discount: Any) -> None:
        self.rows, self.outcomes = rows, rows.outcomes
        self.discount = scalar(discount, rows.outcomes.exact)
        self.longest = int(np.diff(self.outcomes.first).max())
        self.ends = bool(self.outcomes.terminal.any())
        self.onward = self.outcomes.onward(rows.states)
        self._steps = self._spectral_steps()

    def _spectral_steps(self) -> Array | None:
        """Return (weight/tail, tail) for each CVaR in the measure, if the compiled sweep should take it."""
        if self.outcomes.exact or len(self.outcomes.next) < COMPILED_FROM or not self.rows.risk.traits.anonymous:
            return None
        terms, tails = self.rows.risk._terms(), {"mean": 1.0, "max": 1e-300}
        if terms is None or any(term.samples or term.kind not in (*tails, "cvar") for term in terms):
            return None
        steps = np.array([(term.weight, tails.get(term.kind) or term.parameters[0]) for term in terms])
        steps[:, 0] /= steps[:, 1]
        return steps if self.longest <= _LONGEST_COMPILED_ROW or np.all(steps[:, 1] == 1) else None

    def values(self, v: Array) -> Array:
        if self._steps is None:
            return self.rows.values(self.costs(v))
        return self._sweep(v, np.arange(self.outcomes.rows), np.zeros(0))

    def costs(self, v: Array) -> Array:
        return self.outcomes.cost + self.discount * self.outcomes.future(v)

    def _sweep(self, v: Array, chosen: Array, mu: Array) -> Array:
        from rtdtheory.risk import backup_kernels

        outcomes, values = self.outcomes, np.empty(len(chosen))
        shared = outcomes.first, outcomes.probability, self.onward, outcomes.cost, np.append(self.discount * v, 0)
        if self.linear:
            backup_kernels.mean_backup(*shared, chosen, values)
        else:
            backup_kernels.spectral_backup(*shared, chosen, values, self._steps, mu, np.zeros((4, self.longest, _TILE)))
        return values

    @property
    def linear(self) -> bool:
        return self._steps is not None and bool(np.all(self._steps[:, 1] == 1))

    def under(self, chosen: Array) -> "PolicyBackup":
        return PolicyBackup(self, chosen)


class PolicyBackup:
    """The same for the rows that a policy takes, one for each state."""

    def __init__(self, whole: Backup, chosen: Array) -> None:
        self._whole, self._chosen = whole, chosen
        self._first, self._entries = whole.outcomes.entries_of(chosen)
        self._onward = whole.onward[self._entries]

    def linearise(self, v: Array) -> tuple[Array, Any]:
        """Return Tv and a worst-case matrix at v: sparse in floats, dense in rationals."""
        whole, outcomes = self._whole, self._whole.outcomes
        if whole._steps is not None:
            mu = outcomes.probability[self._entries] if whole.linear else np.empty(len(self._entries))
            return whole._sweep(v, self._chosen, mu), self._matrix(mu)
        costs = outcomes.cost[self._entries] + whole.discount * np.append(v, 0 * v[:1])[self._onward]
        mu, values = zeros(len(costs), outcomes.exact), zeros(len(v), outcomes.exact)
        for block in whole.rows.blocks:
            taken = self._chosen[whole.rows.state[block.rows]] == block.rows
            if len(states := whole.rows.state[block.rows[taken]]):
                own = self._first[states, None] + np.arange(block.p.shape[1])
                mu[own] = weights = block.measure.batch_worst_cases(block.p[taken], costs[own])
                known = block.measure.traits.coherent
                values[states] = (
                    (weights * costs[own]).sum(axis=1)
                    if known
                    else block.measure.batch_values(block.p[taken], costs[own])
                )
        return values, self._matrix(mu)

    def _matrix(self, mu: Array) -> Any:
        from scipy import sparse

        size, following = len(self._chosen), self._onward
        if self._whole.ends:
            mu, following = mu * (following < size), following % size
        if not self._whole.outcomes.exact:
            return sparse.csr_array((mu, following, self._first.astype(following.dtype)), shape=(size, size))
        matrix = zeros((size, size), exact=True)
        np.add.at(matrix, (np.repeat(np.arange(size), np.diff(self._first)), following), mu)
        return matrix
