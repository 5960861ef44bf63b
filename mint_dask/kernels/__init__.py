"""The numerical steps of MINT: NumPy arrays in, NumPy arrays out."""
