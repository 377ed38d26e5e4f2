"""Data from files and data frames.

`formats` turns a source into rows of cells, and `layout` finds the header and the data among them.
`assigning` gives every column a role. From the roles alone, `records` then builds observations and
`tables` classes.
"""

from optgroup.io.counting import count
from optgroup.io.reader import read

__all__ = ["count", "read"]
