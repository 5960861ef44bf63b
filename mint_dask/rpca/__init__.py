"""Step 2: robust PCA, which turns an Mplot into a slice of the tensor."""
