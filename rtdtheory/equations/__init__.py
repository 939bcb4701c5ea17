"""The equations of the paper, solved without simulation."""
