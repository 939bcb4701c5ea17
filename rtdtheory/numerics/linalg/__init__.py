"""Linear algebra, in floats and in rationals."""
