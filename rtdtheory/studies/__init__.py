"""Many runs: on any executor, and saved as they end."""
