"""The built-in risk measures, a family to a file."""
