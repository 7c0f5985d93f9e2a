"""Reliability of stochastic simulators, from a stochastic polynomial chaos emulator."""
