"""Laws of counts."""

from optgroup.families.law import Law

LAWS: tuple[Law, ...] = ()
ALIASES: dict[str, tuple[str, ...]] = {}
