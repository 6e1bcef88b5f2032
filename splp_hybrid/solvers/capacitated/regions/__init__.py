"""Capacities on a map: a bound on lists of near pairs, and a search region by region."""
