"""The distortion coefficient κ: by two independent routes, as a formula, and the inverse question."""
