"""The second checker as a referee gets it: the one file that `--write-checker` writes."""

from types import ModuleType

from convexent.verification.checker_copy import joined_checker

SOURCE = joined_checker()
second_checker = ModuleType("second_checker")
exec(compile(SOURCE, "<second checker>", "exec"), vars(second_checker))
