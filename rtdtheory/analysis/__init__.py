"""Verdicts that set the simulation beside the exact solution."""
