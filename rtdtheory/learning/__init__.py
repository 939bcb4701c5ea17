"""Stochastic TD. It sees nothing of the exact solvers, so their agreement is evidence."""
