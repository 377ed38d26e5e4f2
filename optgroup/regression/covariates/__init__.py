"""A family whose location and spread are linear in covariates."""
