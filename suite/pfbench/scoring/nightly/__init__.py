"""What changes from one night, or one machine, to the next."""
