"""Engines hand jobs to sandboxes, and pass what comes of each back to the command."""
