"""Check a certificate of `rtdtheory certify`, in rationals: `python certificate.py FILE`.

This file needs only the standard library, and trusts nothing in the certificate but its model. Exit
status 0 means that the claim is proved, 1 that it is not, and 2 that the file cannot be read.

With r = Rx for the basis R, let Ψ = ΦR and W = RᵀHΦᵀQP̄. The Jacobian A of Ū on a piece has
RᵀHAR = W(Ψ − Y), where row i of Y is the mean of αΨ(next) under that piece's worst case.
"""

import json
import math
import sys
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from itertools import combinations_with_replacement
from typing import Any

GRID = 2**200  # long numbers are rounded to 1/GRID, and the checks allow for what that can do
Cone = tuple[list[Any], list[tuple[Any, frozenset[Any]]]]  # its lines, and its rays with the cuts that each lies on


class RejectedError(ValueError):
    """The certificate does not prove its claim."""


def need(condition: Any, failure: str) -> None:
    if not condition:
        raise RejectedError(failure)


def numbers(data: Any) -> Any:
    """Turn every number, and all text such as "-3/4", into a Fraction."""
    if isinstance(data, dict | list):
        return {k: numbers(x) for k, x in data.items()} if isinstance(data, dict) else [numbers(x) for x in data]
    if isinstance(data, str) and all(part.removeprefix("-").isdecimal() for part in data.split("/")):
        return Fraction(1) * Fraction(*(int(Decimal(part)) for part in data.split("/")))
    return Fraction(str(data)) if type(data) in (int, float) else data


def dot(a: Any, b: Any) -> Any:
    return sum(x * y for x, y in zip(a, b, strict=True) if x and y)


def transpose(a: Any) -> list[Any]:
    return [list(column) for column in zip(*a, strict=True)]


def product(a: Any, b: Any) -> list[Any]:
    return [[dot(row, column) for column in transpose(b)] for row in a]


def combine(*terms: tuple[Any, Any]) -> list[Any]:
    """Return Σ factor·matrix."""
    factors, matrices = zip(*terms, strict=True)
    return [[dot(factors, entries) for entries in zip(*rows, strict=True)] for rows in zip(*matrices, strict=True)]


def outer(a: Any, b: Any) -> list[Any]:
    return [[x * y for y in b] for x in a]


def gridded(matrix: Any) -> list[Any]:
    """Return the matrix plus its transpose, in whole grid units."""
    return [
        [math.floor((x + y) * GRID) for x, y in zip(*pair, strict=True)]
        for pair in zip(matrix, transpose(matrix), strict=True)
    ]


def definite(units: Any, doubt: int = 1) -> bool:
    """Test the leading minors of a matrix of integers, each of which may be `doubt` off."""
    rest, previous = [[x - (i == j) * doubt * len(row) for j, x in enumerate(row)] for i, row in enumerate(units)], 1
    while rest and (pivot := rest[0][0]) > 0:
        rest = [
            [(x * pivot - row[0] * y) // previous for x, y in zip(row[1:], rest[0][1:], strict=True)]
            for row in rest[1:]
        ]
        previous = pivot
    return not rest


def integers(vector: Any) -> tuple[int, ...]:
    scale = math.lcm(*(x.denominator for x in vector))
    divisor = math.gcd(*(whole := [int(x * scale) for x in vector])) or 1
    return tuple(x // divisor for x in whole)


def space(size: int) -> Cone:
    return [tuple(int(i == j) for j in range(size)) for i in range(size)], []


def cut(cone: Cone, normal: Any, earlier: frozenset[Any]) -> Cone:
    """Keep the part of a cone where normal·x ≥ 0. `earlier` holds every cut made before."""
    lines, rays = cone

    def onto_plane(u: Any, v: Any) -> tuple[int, ...]:
        return integers([dot(normal, v) * x - dot(normal, u) * y for x, y in zip(u, v, strict=True)])

    if crossing := next((line for line in lines if dot(normal, line)), None):
        half = crossing if dot(normal, crossing) > 0 else tuple(-x for x in crossing)
        slid = [(onto_plane(ray, half), on | {normal}) for ray, on in rays]
        return [onto_plane(line, half) for line in lines if line != crossing], [*slid, (half, earlier)]
    above, level, below = (
        [(r, on) for r, on in rays if (dot(normal, r) > 0) - (dot(normal, r) < 0) == s] for s in (1, 0, -1)
    )
    edges = [(u, v, a & b) for u, a in below for v, b in above if sum(a & b <= on for _, on in rays) == 2]
    return lines, above + [(r, on | {normal}) for r, on in level] + [
        (onto_plane(u, v), on | {normal}) for u, v, on in edges
    ]


def spanning(cone: Cone) -> list[Any]:
    return [*cone[0], *(tuple(-x for x in line) for line in cone[0]), *(ray for ray, _ in cone[1])]


def pieces(rows: list[Any], cone: Cone, made: frozenset[Any]) -> Iterator[tuple[list[Any], Cone, frozenset[Any]]]:
    """Split a cone by which of each row's points has the greatest point·x. Parts without volume are left out."""
    pending: list[Any] = [([], cone, made)]
    while pending:
        chosen, cone, made = pending.pop()
        if len(chosen) == len(rows):
            yield chosen, cone, made
            continue
        points = rows[len(chosen)]
        scale = math.lcm(*(x.denominator for point in points for x in point))
        scaled = {tuple(int(x * scale) for x in point): index for index, point in enumerate(points)}
        scores = {point: [dot(point, x) for x in spanning(cone)] for point in scaled}
        rivals = [a for a in scaled if not any(a != b and all(map(int.__le__, scores[a], scores[b])) for b in scaled)]
        for own in rivals:
            part, cuts = cone, made
            for normal in (
                integers([a - b for a, b in zip(own, other, strict=True)]) for other in rivals if other != own
            ):
                if all(dot(normal, x) <= 0 for x in spanning(part)):
                    break
                part, cuts = cut(part, normal, cuts), cuts | {normal}
            else:
                pending.append(([*chosen, scaled[own]], part, cuts))


def value(risk: Any, p: Any, v: Any) -> Any:
    """Return σ(p, v) from the measure's definition."""
    mean = dot(p, v)
    match risk:
        case {"kind": "vertices", "vertices": vertices} if all(min(mu) >= 0 and sum(mu) == 1 for mu in vertices):
            return max(dot(mu, v) for mu in vertices)
        case {"kind": "mean"}:
            return mean
        case {"kind": "max"}:
            return max(v)
        case {"kind": "cvar", "tail": tail} if 0 < tail <= 1:
            return min(t + dot(p, [max(x - t, 0) for x in v]) / tail for t in v)
        case {"kind": "semideviation", "beta": beta, "order": 1} if 0 <= beta <= 1:
            return mean + beta * dot(p, [max(x - mean, 0) for x in v])
        case {"kind": "expectile", "level": level} if 1 <= 2 * level < 2:
            tilts = ([a * (level if x >= t else 1 - level) for a, x in zip(p, v, strict=True)] for t in v)
            return max(dot(tilt, v) / sum(tilt) for tilt in tilts)
        case {"kind": "mixture", "weights": weights, "parts": parts} if min(weights) >= 0 and sum(weights) == 1:
            return dot(weights, [value(part, p, v) for part in parts])
        case {"kind": "greatest", "parts": parts}:
            return max(value(part, p, v) for part in parts)
        case {"kind": "sampled", "samples": n, "base": base} if n >= 1 and n == int(n) and "vertices" not in str(base):
            law, total = {x: dot(p, [y == x for y in v]) for x in v}, 0
            for counts in map(Counter, combinations_with_replacement(law, int(n))):
                chance = math.factorial(int(n)) * math.prod(law[x] ** k / math.factorial(k) for x, k in counts.items())
                total += chance * value(base, [k / n for k in counts.values()], list(counts))
            return total
    raise RejectedError(f"the measure {risk!s:.80} is not coherent, or has no rational values")


def chi_square_for_any_p(risk: Any) -> Any:
    match risk:
        case {"kind": "mean"}:
            return 0
        case {"kind": "cvar", "tail": tail} if 0 < tail <= 1:
            return 1 / tail - 1
        case {"kind": "chi_square_ball", "radius": radius} if radius >= 0:
            return radius
        case {"kind": "semideviation", "beta": beta, "order": order} if 0 <= beta <= 1 <= order <= 2:
            return beta**2 / (4 if order == 1 else 1)
        case {"kind": "sampled", "samples": n, "base": base} if n > 1 and n == int(n):
            return chi_square_for_any_p(base) * (1 - 1 / n)
        case {"kind": "sampled", "samples": 1}:
            return 0
        case {"kind": "mixture", "weights": weights, "parts": parts} if min(weights) >= 0 and sum(weights) == 1:
            bounds = [chi_square_for_any_p(part) for part in parts]
            return dot(weights, [bound > 0 for bound in bounds]) * dot(weights, bounds)
    return math.inf


def all_reach(matrix: Any, goal: set[int]) -> bool:
    while more := {i for i, row in enumerate(matrix) if i not in goal and any(row[j] for j in goal)}:
        goal |= more
    return len(goal) == len(matrix)


class Checker:
    def __init__(self, certificate: Any) -> None:
        known = (certificate["format"], certificate["format_version"]) == ("rtdtheory certificate", 1)
        need(known, "it is not a certificate of format version 1")
        self.given = given = numbers(certificate)
        model, self.q, basis, self.lyapunov = given["model"], given["stationary"], given["basis"], given["lyapunov"]
        self.rows, self.risk, self.alpha, self.decay = (model[k] for k in ("rows", "risk", "discount", "trace_decay"))
        need(0 <= self.alpha <= 1 and 0 <= self.decay <= 1, "the discount or the trace decay is out of range")
        self.p = [[outcome[0] for outcome in row] for row in self.rows]
        need(all(min(p) > 0 and sum(p) == 1 for p in self.p), "a row is not a probability vector")
        self.live = [i for i, weight in enumerate(self.q) if weight]
        transitions = self._check_weights(model["start"], model.get("weights"))
        self._check_basis([model["features"][i] for i in self.live], basis)
        self.psi, self.inner = (
            product(model["features"], basis),
            product(transpose(basis), product(self.lyapunov, basis)),
        )
        need(self.lyapunov == transpose(self.lyapunov), "H is not symmetric")
        # Each outcome's cost-to-go is lifted·(1, x).
        self.lifted = [
            [[c, *(self.alpha * x * (not end) for x in self.psi[int(j)])] for _, j, c, end in r] for r in self.rows
        ]
        right = transpose(product(model["features"], product(self.lyapunov, basis)))
        shrink, self.w = self.alpha * self.decay, given["weights"]
        left = combine((1, self.w), (-shrink, product(self.w, transitions)))
        need(
            left == [[((1 - shrink) or 1) * x * q for x, q in zip(row, self.q, strict=True)] for row in right],
            "W is wrong",
        )
        self.short = transpose([[Fraction(math.floor(x * GRID), GRID) for x in row] for row in self.w])
        # Bounds what rounding W, and then each row's term, does to an entry of W(Ψ − Y) plus its transpose.
        self.doubt = (len(self.q) + 1) * (1 + 4 * math.ceil(max(abs(x) for row in self.psi for x in row)))

    def _check_weights(self, start: Any, weights: Any) -> list[Any]:
        """Check that q is the chain's one stationary distribution, or the model's own weights. Return P."""
        states = range(len(self.rows))
        need(all(j in states for row in self.rows for _, j, _, _ in row), "an outcome leads to no state")
        moves = [[sum(a for a, to, _, end in row if to == j and not end) for j in states] for row in self.rows]
        need(all(min(x) >= 0 and sum(x) == 1 for x in (start, self.q)), "q or the start is not a distribution")
        need(self.alpha < 1 or all_reach(moves, {i for i in states if sum(moves[i]) < 1}), "the chain never ends")
        if weights is None:
            full = combine((1, moves), (1, outer([1 - sum(row) for row in moves], start)))
            need(product([self.q], full) == [self.q] and all_reach(full, {self.live[0]}), "q is not the stationary law")
        else:
            closed = all(self.q[j] or not moves[i][j] for i in self.live for j in states)
            need(weights == self.q and closed and self.decay == 0, "the weights do not fit the model")
        return moves

    def _check_basis(self, features: Any, basis: Any) -> None:
        def rank(vectors: Any) -> int:
            cone = space(len(basis))
            for vector in vectors:
                cone = cut((cone[0], []), integers(vector), frozenset())
            return len(basis) - len(cone[0])

        columns = transpose(basis)
        need(rank(features) == rank(columns) == rank(features + columns) == len(columns), "R is not a basis")

    def sigma(self, i: int, v: Any) -> Any:
        return value(self.risk[i], self.p[i], [Fraction(x) for x in v])

    def listed(self, i: int) -> Any:
        return self.given.get("pieces", [None] * len(self.q))[i]

    def points(self, i: int, view: Any) -> list[Any]:
        """Return the row's listed μ·view, once σ(view·x) is shown to be their greatest product with x for every x.

        A convex function that equals a linear one at a cone's edges and at a point inside equals it throughout.
        """
        points = product(self.listed(i), view)
        need(points, f"row {i} lists no piece")
        for (index,), cone, _ in pieces([points], space(len(view[0])), frozenset()):
            for x in [*spanning(cone), [sum(column) for column in transpose(spanning(cone))]]:
                need(self.sigma(i, [dot(row, x) for row in view]) == dot(points[index], x), f"row {i} lacks a piece")
        return points

    def every_piece(self) -> tuple[list[Any], Any]:
        rows, ahead = [self.points(i, self.lifted[i]) for i in self.live], space(len(self.inner) + 1)[0][0]
        return rows, pieces(rows, cut(space(len(ahead)), ahead, frozenset()), frozenset([ahead]))

    def kappas(self, i: int) -> list[Any]:
        units = list(zip(space(len(self.p[i]))[0], self.p[i], strict=True))
        return [max(self.sigma(i, [sign * x for x in unit]) / p - sign for unit, p in units) for sign in (1, -1)]

    def chi_square(self, i: int) -> Any:
        bounds = [chi_square_for_any_p(self.risk[i])]
        try:
            bounds.append(math.prod(self.kappas(i)))
        except RejectedError:
            need(bounds[0] < math.inf, f"the measure of row {i} has no known bound on χ²")
        if self.listed(i) is not None:
            vertices = self.points(i, space(len(self.p[i]))[0])
            bounds.append(max(sum((m - p) ** 2 / p for m, p in zip(mu, self.p[i], strict=True)) for mu in vertices))
        return min(bounds)

    def holds(self, terms: list[Any]) -> bool:
        """Test W·Ψ − rate·RᵀHR − Σ terms, where the terms are already in grid units."""
        if not hasattr(self, "base"):
            self.base = gridded(
                combine((1, product(transpose(self.short), self.psi)), (-self.given["rate"], self.inner))
            )
        return definite(combine((1, self.base), *((-1, term) for term in terms)), self.doubt)

    def by_formula(self) -> None:
        margin, alpha = self.given["margin"], self.alpha
        need(self.lyapunov == [list(row) for row in space(len(self.lyapunov))[0]], "steps 1 and 2 need H = I")
        need(0 < margin <= 1 - alpha, "the margin is out of range")
        need("weights" not in self.given["model"], "steps 1 and 2 need the stationary weights")
        if self.given["step"] == 1:
            kappa = max(max(self.kappas(i)) for i in self.live)
            met = alpha * (1 + kappa) <= 1 - margin if self.decay else alpha**2 * (1 + kappa) <= (1 - margin) ** 2
        else:
            room = (1 - alpha**2) * (1 - (alpha * self.decay) ** 2) * (1 - margin / (1 - alpha)) ** 2
            met = alpha**2 * max(map(self.chi_square, self.live)) <= room
        need(met, "the condition does not hold with this margin")
        norm = combine(*((margin * self.q[i], outer(self.psi[i], self.psi[i])) for i in self.live))
        need(definite(gridded(combine((1, norm), (-self.given["rate"], self.inner)))), "the rate is too high")

    def row_bound(self, i: int) -> list[Any]:
        """Return a Z that is at least w·yᵀ, as a quadratic form, for every y that row i allows."""
        w, bound, p = self.short[i], self.given["bounds"][i], self.p[i]
        if self.listed(i) is not None:
            for point in self.points(i, self.lifted[i]):
                need(definite(gridded(combine((1, bound), (-1, outer(w, point[1:]))))), f"row {i} exceeds its bound")
            return bound
        need(bound > 0, f"the multiplier of row {i} is not positive")
        ahead = [row[1:] for row in self.lifted[i]]
        mean, spread = product([p], ahead)[0], bound * self.chi_square(i) / 2
        moments = [(spread * a, outer(y, y)) for a, y in zip(p, ahead, strict=True)]
        return combine((1, outer(w, mean)), (1 / (2 * bound), outer(w, w)), (-spread, outer(mean, mean)), *moments)

    def contraction(self) -> str:
        largest = max(abs(x) for row in self.lyapunov for x in row)
        need(
            self.given["rate"] > 0 and definite(gridded(combine((1 / largest, self.lyapunov)))),
            "H or the rate is not positive",
        )
        need(self.given["step"] in (1, 2, 3, 4), "the step is unknown")
        if self.given["step"] <= 2:
            self.by_formula()
        elif self.given["step"] == 3:
            need(self.holds([gridded(self.row_bound(i)) for i in self.live]), "the rows' bounds add up to too much")
        else:
            rows, parts = self.every_piece()
            terms = [
                [gridded(outer(self.short[i], y[1:])) for y in row] for i, row in zip(self.live, rows, strict=True)
            ]
            for chosen, _, _ in parts:
                need(self.holds([row[k] for row, k in zip(terms, chosen, strict=True)]), "H fails on a piece")
        return f"the mean dynamics contract at the rate {float(self.given['rate']):.3g}, so they reach one solution"

    def unstable_point(self) -> str:
        x, radius, direction, terms = [1, *self.given["point"]], self.given["radius"], self.given["direction"], []
        need(
            self.given["rate"] < 0 < radius and dot(product([direction], self.inner)[0], direction) < 0, "nothing grows"
        )
        for i in self.live:
            costs, slopes = [dot(row, x) for row in self.lifted[i]], []
            for axis in transpose(self.lifted[i])[1:]:
                low, mid, high = (self.sigma(i, combine((1, [costs]), (t, [axis]))[0]) for t in (-radius, 0, radius))
                need(high - mid == mid - low, "the point is not strictly inside a piece")
                slopes.append((high - mid) / radius)
            terms.append(gridded(outer(self.short[i], slopes)))
        need(self.holds(terms), "H does not decrease near the point")
        return "with suitable costs per state, the given point is an unstable solution"

    def no_solution(self) -> str:
        rows, parts = self.every_piece()
        weights = [[row[i] for i in self.live] for row in self.w]
        for chosen, cone, made in parts:
            gaps = combine(
                (1, [[0, *self.psi[i]] for i in self.live]), (-1, [r[k] for r, k in zip(rows, chosen, strict=True)])
            )
            for equation in product(weights, gaps):
                for normal in (integers(equation), integers([-x for x in equation])):
                    cone, made = cut(cone, normal, made), made | {normal}
            need(not any(ray[0] for ray, _ in cone[1]), "a piece holds a solution")
        return "the projected equation has no solution"


def check(certificate: Any) -> str:
    """Return what the certificate proves, or raise `RejectedError`."""
    try:
        checker = Checker(certificate)
        claims = {
            "contraction": checker.contraction,
            "unstable_point": checker.unstable_point,
            "no_solution": checker.no_solution,
        }
        return claims[certificate["claim"]]()
    except RejectedError:
        raise
    except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError, RecursionError) as error:
        raise RejectedError(f"it is malformed ({type(error).__name__}: {error!s:.80})") from None


def main(arguments: list[str]) -> int:
    try:
        (path,) = arguments
        with open(path, encoding="utf-8-sig") as file:
            certificate = json.load(file)
    except (OSError, ValueError, RecursionError) as error:
        sys.stderr.write(
            f"Give one certificate in JSON: {error}\n" if len(arguments) == 1 else "Usage: certificate.py FILE\n"
        )
        return 2
    try:
        status, line = 0, f"Accepted: {check(certificate)}."
    except RejectedError as error:
        status, line = 1, f"Rejected: {error}."
    sys.stdout.write(line.encode("ascii", "replace").decode() + "\n")
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
