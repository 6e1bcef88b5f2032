"""The integer form of an instance, which every solver works on."""
