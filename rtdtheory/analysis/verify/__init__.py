"""`verify`: simulated TD, judged by what the model says that a run must have seen."""
