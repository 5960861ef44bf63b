"""The CUDA engine in a run. `driver` hands out blocks of sensors, and `tasks` streams each through a card."""
