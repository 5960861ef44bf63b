"""Step 1: opening files and objects. Every format yields sheets of cells or numeric cubes (`parts`).

A new file format is one new module here, a row in `files.FORMATS`, and its suffix in `paths`.
"""
