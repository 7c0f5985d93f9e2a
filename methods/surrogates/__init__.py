"""Surrogate models that several methods share."""
