"""Scores of stored runs. Everything here works on pandas tables and knows nothing of HTML."""
