"""Proofs by dynamic programming on what a solution loses against the LP, where sites interact only with neighbours."""
