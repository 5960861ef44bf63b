"""What the Mplots and the tensor show: components, groups, precedents and responses."""
