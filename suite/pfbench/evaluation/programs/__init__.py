"""An outside program as a limit state."""
