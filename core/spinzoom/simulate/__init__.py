"""Data sets with known contents, for the demo, tests and benchmarks."""
