"""Measures that users define by a function, and the search for a breach of the axioms."""
