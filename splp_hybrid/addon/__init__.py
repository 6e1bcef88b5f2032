"""Warm starts and a solver plug-in for the user's own model."""
