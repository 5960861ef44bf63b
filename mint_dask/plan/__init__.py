"""What a run will compute: the routine that the sensors follow, the pixels, and the sensors that get a slice."""
