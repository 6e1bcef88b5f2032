"""The models that HiGHS gets: ours, and the user's as arrays."""
