"""Pyomo models and HiGHS."""
