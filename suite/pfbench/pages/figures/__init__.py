"""Drawing the report's figures."""
