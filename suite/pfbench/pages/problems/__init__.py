"""The pages of the problems and of their runs."""
