"""What the Mplots and the tensor show: components, groups, precedents, families and responses."""
