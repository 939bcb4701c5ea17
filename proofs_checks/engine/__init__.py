"""The engine: it searches for a counterexample to any statement, and imports none of the built-in ones."""
