"""Low-fidelity model combination (LFMC): subset simulation on corrected low-fidelity models."""
