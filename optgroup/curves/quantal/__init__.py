"""Quantal response: how many of the items tested at each dose respond.

A `DoseCurve` gives the chance of a response. `line`, `tolerance` and `joint` are its three kinds,
and everything else here serves them all.
"""
