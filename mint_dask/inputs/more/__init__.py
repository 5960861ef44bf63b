"""A stored table and more input in, the table that one read of all the data would give out.

as_before  the new input is read and named as the stored one was
seam       its readings are put on the stored time axis, which grows to hold them
merge      they are compared with the stored ones, and laid over them
"""
