"""Decide whether the mean dynamics of TD converge, where the theorems of the paper are silent."""
