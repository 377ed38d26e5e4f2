"""Sizes past which a call is refused at once. All lie well above real use."""

MAX_BINS = 10_000
MAX_SIMULATIONS = 100_000_000
# Sample sizes in one call of power.
MAX_CASES = 100_000
MAX_SCENARIOS = 100
MAX_COEFFICIENTS = 500
# Characters in a formula, and levels of its nesting.
MAX_FORMULA = 500
MAX_FORMULA_DEPTH = 20
# Characters in a line of a file (pasted numbers may all be on one), bytes in an unpacked workbook
# or a stored result, and cells of a sheet, counting each filled row to its last value.
MAX_LINE = 20_000_000
MAX_UNPACKED = 1_000_000_000
MAX_CELLS = 50_000_000
