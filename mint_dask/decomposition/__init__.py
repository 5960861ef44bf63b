"""Step 3: compression, the CP fit and its rank, and the distinctive sensors and times of each component."""
