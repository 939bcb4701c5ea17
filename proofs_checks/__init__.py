"""Checks of the statements in the paper, and the oracles they rest on."""
