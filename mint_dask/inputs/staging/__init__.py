"""Holding readings until all the times are known, and then putting each in its place."""
