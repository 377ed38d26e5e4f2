"""Least squares for a user's function (`curve`) or a family's CDF (`cdf`)."""
