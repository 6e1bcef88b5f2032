"""The covering solver's compiled code."""
