"""Polyhedral cones in integers, cut one half-space at a time by the double description method."""

import math
from collections.abc import Iterator, Sequence
from operator import mul
from typing import Any, NamedTuple

Vector = tuple[int, ...]


def dot(a: Sequence[Any], b: Sequence[Any]) -> Any:
    return sum(map(mul, a, b))


def whole(vectors: Sequence[Sequence[Any]]) -> list[Vector]:
    """Multiply rational vectors by one common factor that makes them integers."""
    scale = math.lcm(*(x.denominator for vector in vectors for x in vector))
    return [tuple(x.numerator * (scale // x.denominator) for x in vector) for vector in vectors]


def combine(a: int, u: Vector, b: int, v: Vector) -> Vector:
    """Return the shortest integer vector in the direction of a·u + b·v."""
    vector = [a * x + b * y for x, y in zip(u, v, strict=True)]
    divisor = math.gcd(*vector) or 1
    return tuple(x // divisor for x in vector)


class Cone(NamedTuple):
    """Sums of multiples of the lines and of positive multiples of the rays.

    Each ray has a bit for every one of the `cuts` that it lies on.
    """

    lines: tuple[Vector, ...]
    rays: dict[Vector, int]
    cuts: int = 0

    @classmethod
    def space(cls, dimension: int) -> "Cone":
        return cls(tuple(tuple(int(i == j) for j in range(dimension)) for i in range(dimension)), {})

    def reaches(self, normal: Vector) -> bool:
        """Tell whether normal·x > 0 somewhere in the cone."""
        return any(dot(normal, line) for line in self.lines) or any(dot(normal, ray) > 0 for ray in self.rays)

    def cut(self, normal: Vector) -> "Cone":
        """Return the part where normal·x ≥ 0."""
        for index, line in enumerate(self.lines):
            if slope := dot(normal, line):
                return self._halve_line(normal, index, slope)
        height, bit = {ray: dot(normal, ray) for ray in self.rays}, 1 << self.cuts
        if min(height.values(), default=0) >= 0:
            return self
        rays = {ray: on | bit * (height[ray] == 0) for ray, on in self.rays.items() if height[ray] >= 0}
        least = len(normal) - len(self.lines) - 2  # two neighbouring rays lie on this many cuts together
        for lost in (ray for ray in self.rays if height[ray] < 0):
            shared = {ray: both for ray, on in self.rays.items() if (both := on & self.rays[lost]).bit_count() >= least}
            for kept, both in shared.items():
                if height[kept] > 0 and sum(both & other == both for other in shared.values()) == 2:
                    rays[combine(height[kept], lost, -height[lost], kept)] = both | bit
        return Cone(self.lines, rays, self.cuts + 1)

    def _halve_line(self, normal: Vector, index: int, slope: int) -> "Cone":
        """One line becomes a ray, and everything else slides along it on to the cut."""
        half, bit = tuple(x if slope > 0 else -x for x in self.lines[index]), 1 << self.cuts

        def slide(vector: Vector) -> Vector:
            return combine(abs(slope), vector, -dot(normal, vector), half)

        lines = tuple(slide(line) for place, line in enumerate(self.lines) if place != index)
        return Cone(lines, {slide(ray): on | bit for ray, on in self.rays.items()} | {half: bit - 1}, self.cuts + 1)

    def on_plane(self, normal: Vector) -> "Cone":
        """Return the part where normal·x = 0."""
        return self.cut(normal).cut(tuple(-x for x in normal))

    def split(self, points: Sequence[Vector]) -> Iterator[tuple[int, "Cone"]]:
        """Yield each of the distinct points that has the greatest point·x on a part with volume, and that part."""
        contenders = self._contenders(points)
        for own in contenders:
            part = self
            for other in contenders:
                if other != own:
                    normal = tuple(a - b for a, b in zip(points[own], points[other], strict=True))
                    if not part.reaches(normal):
                        break
                    part = part.cut(normal)
            else:
                yield own, part

    def _contenders(self, points: Sequence[Vector]) -> list[int]:
        """Leave out the points that the winner at some ray matches or beats at every ray."""
        if not self.rays or any(len({dot(point, line) for point in points}) > 1 for line in self.lines):
            return list(range(len(points)))
        scores = [[dot(point, ray) for ray in self.rays] for point in points]
        winners = {max(range(len(points)), key=column.__getitem__) for column in zip(*scores, strict=True)}
        return [
            own
            for own, score in enumerate(scores)
            if not any(other != own and all(map(int.__ge__, scores[other], score)) for other in winners)
        ]
