"""A bracket on the concurrence."""

from convexent.certificates.claims import Rule

RULES: tuple[Rule, ...] = ()
