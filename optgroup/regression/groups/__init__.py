"""Whether several samples or tables differ."""
