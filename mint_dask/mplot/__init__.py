"""Step 1: from a series to its Mplot. Pixel grids, gaps, distances and the engines that compute them."""
