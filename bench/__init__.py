"""Benchmarks: `suite` for asv, `peers` for other libraries, `test_quick` for pytest."""
