"""The CMCS generator."""
