"""The planner's other questions: coverage, the fewest sites and the shortest worst trip."""
