"""A sum of Pauli strings that starts with a minus sign, which would pass for a flag."""

import os
import re

import click

_NEGATIVE_SUM = re.compile(r"-\s*(?:[\d.][\d.eE/+-]*\s*\*?\s*)?[IXYZ]{2}", re.IGNORECASE)


class OperatorCommand(click.Command):
    """A command whose argument may be a sum such as -XX-ZZ. A space put first hides the sign."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        options = [p for p in self.params if isinstance(p, click.Option) and not p.is_flag]
        take_a_value = {name for option in options for name in option.opts}
        words = [
            f" {word}"
            if _NEGATIVE_SUM.match(word) and before not in take_a_value and not os.path.exists(word)
            else word
            for before, word in zip(["", *args], args, strict=False)
        ]
        return super().parse_args(ctx, words)
