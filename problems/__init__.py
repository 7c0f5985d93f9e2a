"""Benchmark problems. Every `Problem` at the top level of a file here is discovered."""
