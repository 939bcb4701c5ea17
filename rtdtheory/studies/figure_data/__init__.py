"""The numbers behind the figures of `plots`. Nothing here draws, or knows of matplotlib."""
