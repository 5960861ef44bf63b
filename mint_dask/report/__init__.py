"""Findings to hand on: the HTML page, Matplotlib figures, and tidy tables."""
