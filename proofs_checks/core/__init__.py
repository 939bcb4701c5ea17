"""What claims, strategies and the engine all use: cases, comparisons, and the measure under test."""
