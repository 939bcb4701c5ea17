"""Linear, conic and semidefinite programs, and the polyhedra that they describe."""
