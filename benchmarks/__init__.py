"""Benchmarks. Each reports ratios within one run; see docs/benchmarks.md."""
