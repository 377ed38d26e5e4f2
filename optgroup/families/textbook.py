"""Laws of scipy.stats under their textbook names and parameters."""

from optgroup.families.law import Law

LAWS: tuple[Law, ...] = ()
ALIASES: dict[str, tuple[str, ...]] = {}
