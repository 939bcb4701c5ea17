"""Small models to test on."""

from rtdtheory.examples import gallery
from rtdtheory.examples.random_models import garnet, random_chain
from rtdtheory.examples.small import birth_death, demo, random_walk

__all__ = ["birth_death", "demo", "gallery", "garnet", "random_chain", "random_walk"]
