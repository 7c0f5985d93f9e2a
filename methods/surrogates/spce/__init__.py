"""Stochastic polynomial chaos (Zhu and Sudret), an emulator of a random response.

At inputs x the response is Σ c_α ψ_α(x, U) + ε, with a latent variable U and ε ~ N(0, σ²).
"""
