"""Replaying a branch and bound proof on the original instance, in integers."""
