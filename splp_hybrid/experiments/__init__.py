"""Many runs at once: gap reports and benchmarks."""
