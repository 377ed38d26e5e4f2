"""Quantal response: how many of the items tested at each dose respond."""
