"""Opening files and objects. Every format yields sheets of cells or numeric cubes."""
