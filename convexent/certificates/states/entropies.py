"""Brackets on entropies: of a part, of formation, and relative to the free states."""

from convexent.certificates.claims import Rule

RULES: tuple[Rule, ...] = ()
