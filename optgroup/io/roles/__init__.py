"""Giving each column its role. `assign` starts from those stated, and the rest infer the others."""
