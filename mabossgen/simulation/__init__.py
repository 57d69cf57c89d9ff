"""Running a compiled model in seeded blocks and merging their sums."""
