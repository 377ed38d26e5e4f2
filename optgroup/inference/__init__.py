"""Intervals, simulated tests and results for any kind of fit."""
