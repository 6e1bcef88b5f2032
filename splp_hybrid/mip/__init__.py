"""The one way to HiGHS. No other package imports highspy."""
