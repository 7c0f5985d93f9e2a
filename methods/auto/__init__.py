"""`auto`: a method for any deterministic problem, with no settings."""
