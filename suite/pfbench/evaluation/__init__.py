"""Calling g: one evaluator, with the ledger, workers and outside programs as layers on it."""
