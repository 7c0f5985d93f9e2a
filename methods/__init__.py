"""Reliability methods. Every function here that carries `@pfbench.method` is discovered."""
