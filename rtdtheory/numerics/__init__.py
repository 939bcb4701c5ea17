"""Numbers, linear algebra and mathematical programs, in floats and in rationals."""
