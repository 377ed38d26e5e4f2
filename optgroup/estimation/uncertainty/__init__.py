"""Confidence intervals and results for any fit that the solver can make. Start at `estimate`."""
