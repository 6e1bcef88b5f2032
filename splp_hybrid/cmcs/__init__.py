"""Conditional Markov Chain Search."""
