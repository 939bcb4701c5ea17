"""Polyhedral cones in integers, cut one half-space at a time by the double description method."""

import math
from collections.abc import Iterable, Iterator, Sequence
from operator import ge, mul
from typing import Any, NamedTuple

Vector = tuple[int, ...]


def dot(a: Sequence[Any], b: Sequence[Any]) -> Any:
    """Return the inner product."""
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

    `rays` maps each ray to its incidence: an integer with a bit for every one of the `cuts` that the ray lies on.
    """

    lines: tuple[Vector, ...]
    rays: dict[Vector, int]
    cuts: int = 0

    @classmethod
    def space(cls, dimension: int) -> "Cone":
        """Return the whole space."""
        axes = tuple(tuple(int(i == j) for j in range(dimension)) for i in range(dimension))
        return cls(lines=axes, rays={})

    def reaches(self, normal: Vector) -> bool:
        """Tell whether normal·x > 0 somewhere in the cone."""
        return any(dot(normal, line) for line in self.lines) or any(dot(normal, ray) > 0 for ray in self.rays)

    def cut(self, normal: Vector) -> "Cone":
        """Return the part where normal·x ≥ 0."""
        for index, line in enumerate(self.lines):
            slope = dot(normal, line)
            if slope:
                return self._halve_line(normal, index, slope)

        height = {ray: dot(normal, ray) for ray in self.rays}
        if min(height.values(), default=0) >= 0:
            return self
        new_cut = 1 << self.cuts
        rays = {}
        for ray, incidence in self.rays.items():
            if height[ray] > 0:
                rays[ray] = incidence
            elif height[ray] == 0:
                rays[ray] = incidence | new_cut
        # Each edge from a ray that is lost to a ray that is kept crosses the cut at a new ray.
        for lost in self.rays:
            if height[lost] < 0:
                for kept, shared in self._neighbours_above(lost, height):
                    rays[combine(height[kept], lost, -height[lost], kept)] = shared | new_cut
        return Cone(self.lines, rays, self.cuts + 1)

    def _neighbours_above(self, ray: Vector, height: dict[Vector, int]) -> Iterator[tuple[Vector, int]]:
        """Yield each ray of positive height that has an edge to this one, and the cuts that the two share.

        Two rays have an edge if no third ray lies on all the cuts that they share.
        """
        own_incidence = self.rays[ray]
        least_shared = len(ray) - len(self.lines) - 2  # two neighbouring rays lie on this many cuts together
        candidates = {}
        for other, incidence in self.rays.items():
            shared = incidence & own_incidence
            if shared.bit_count() >= least_shared:
                candidates[other] = shared
        for other, shared in candidates.items():
            if height[other] > 0:
                rays_on_shared_cuts = sum(shared & incidence == shared for incidence in candidates.values())
                if rays_on_shared_cuts == 2:
                    yield other, shared

    def _halve_line(self, normal: Vector, index: int, slope: int) -> "Cone":
        """One line becomes a ray, and everything else slides along it on to the cut."""
        half_line = self.lines[index] if slope > 0 else _opposite(self.lines[index])
        new_cut = 1 << self.cuts

        def slide(vector: Vector) -> Vector:
            return combine(abs(slope), vector, -dot(normal, vector), half_line)

        lines = tuple(slide(line) for place, line in enumerate(self.lines) if place != index)
        rays = {slide(ray): incidence | new_cut for ray, incidence in self.rays.items()}
        rays[half_line] = new_cut - 1  # as a line, it lay on every earlier cut
        return Cone(lines, rays, self.cuts + 1)

    def on_plane(self, normal: Vector) -> "Cone":
        """Return the part where normal·x = 0."""
        return self.cut(normal).cut(_opposite(normal))

    def split(self, points: Sequence[Vector]) -> Iterator[tuple[int, "Cone"]]:
        """Yield each of the distinct points that has the greatest point·x on a part with volume, and that part."""
        contenders = self._contenders(points)
        for own in contenders:
            rivals = (points[other] for other in contenders if other != own)
            part = _where_greatest(self, points[own], rivals)
            if part is not None:
                yield own, part

    def _contenders(self, points: Sequence[Vector]) -> list[int]:
        """Leave out the points that the winner at some ray matches or beats at every ray."""
        indices = range(len(points))
        differ_along_a_line = (len({dot(point, line) for point in points}) > 1 for line in self.lines)
        if not self.rays or any(differ_along_a_line):
            return list(indices)
        scores = [[dot(point, ray) for ray in self.rays] for point in points]
        winners = {at_ray.index(max(at_ray)) for at_ray in zip(*scores, strict=True)}

        def is_dominated(own: int) -> bool:
            return any(other != own and all(map(ge, scores[other], scores[own])) for other in winners)

        return [own for own in indices if not is_dominated(own)]


def _where_greatest(cone: Cone, point: Vector, rivals: Iterable[Vector]) -> Cone | None:
    """Return the part of the cone where point·x is at least every rival's, or None if it has no volume."""
    for rival in rivals:
        normal = tuple(a - b for a, b in zip(point, rival, strict=True))
        if not cone.reaches(normal):
            return None
        cone = cone.cut(normal)
    return cone


def _opposite(vector: Vector) -> Vector:
    return tuple(-x for x in vector)
