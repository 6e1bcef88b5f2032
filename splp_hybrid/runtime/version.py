"""The package's version."""

VERSION = "0.2.0"
NUMBERS = tuple(map(int, VERSION.split(".")[:3]))  # as Pyomo asks for it
