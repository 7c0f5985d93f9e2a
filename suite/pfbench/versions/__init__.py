"""Is this the same code, or the same model?"""
