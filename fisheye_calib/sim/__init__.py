"""A rendered rig, for the demo, the tests and the benchmarks."""
