"""From data to an answer, in one call."""
