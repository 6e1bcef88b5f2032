"""The solver for covering, on sparse lists: set cover, coverage, the fewest sites and the shortest worst trip."""
