"""Poisson and binomial counts, fitted by a function or a design matrix."""
