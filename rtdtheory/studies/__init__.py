"""Work that takes many runs or many solves: sweeps on any executor, saved as they end, and the figures' numbers."""
