"""A bracket on the genuine multipartite negativity."""

from convexent.certificates.claims import Rule

RULES: tuple[Rule, ...] = ()
