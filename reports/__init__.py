"""Data: the templates of the report, and the stored baseline runs."""
