"""The CUDA engine in a run: `card_tasks` streams a block of sensors through a card."""
