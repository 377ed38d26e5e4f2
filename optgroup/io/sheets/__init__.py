"""The cells of a workbook's sheets, with a module for each format.

Calamine reads values quickly, but it gives an error as an empty cell, and it fills the whole
rectangle that a sheet spans. These modules supply the errors, and keep the rectangle small.
"""
