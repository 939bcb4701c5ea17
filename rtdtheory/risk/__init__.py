"""Risk measures, their envelopes and the distortion coefficient κ."""
