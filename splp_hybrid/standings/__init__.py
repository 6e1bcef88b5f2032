"""Where a run stands: its best solution and bound, and their way back to the user's terms."""
