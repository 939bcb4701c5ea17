"""Mathematics that several statements share. Nothing but the statements imports it."""
