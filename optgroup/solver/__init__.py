"""The one iteration behind every fit, run on a whole batch at once.

The batch is the last axis of every array, so that NumPy's inner loops are long.
"""

from optgroup.solver.newton import Evaluation, Problem, Rows, Solution, Status, Trace, minimize

__all__ = ["Evaluation", "Problem", "Rows", "Solution", "Status", "Trace", "minimize"]
