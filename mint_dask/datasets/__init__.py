"""Example data: the paper's synthetic set, Auckland's pedestrian counts, and generated traffic."""
