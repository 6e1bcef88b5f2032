"""The course of a run, for each way in which costs are stored or sites are priced."""
