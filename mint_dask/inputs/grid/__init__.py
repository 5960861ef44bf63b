"""Step 4: every sensor on one evenly spaced time axis.

Readings wait on a `stage` until all times are known. `naming` then joins them into sensors, and `assemble` puts
each reading in its place.
"""
