"""Step 4: what the data and the fit show, as arrays and plain records."""
