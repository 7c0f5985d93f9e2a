"""Each paper's own plots. A module is named as its file in `reference/published/`."""
