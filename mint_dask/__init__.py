"""Find which sensors share a pattern, and when."""

__version__ = "0.1.0"
