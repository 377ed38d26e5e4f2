"""Plans for a study: its boundaries, its doses and its size."""
