"""Laws of incomes and losses."""

from optgroup.families.law import Law

LAWS: tuple[Law, ...] = ()
ALIASES: dict[str, tuple[str, ...]] = {}
