"""Chains, decision processes and features."""
