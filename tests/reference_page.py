"""docs/reference.md, from the tables of analyses and options. `make reference` writes it."""

from itertools import groupby

from convexent.catalogue import ANALYSES, meaning
from convexent.options import ONLY_DATA, OPTIONS, OfOneAnalysis, names_in

OPENING = """\
# Reference

`make reference` writes this page from the tables that the code itself uses.

## Analyses

Each function takes its input first: an array or an object, or whatever its command takes. `batch`
knows an analysis by its name here, or by its function.

| Name | Function | Command | Input | Does | Default `tol` |
|---|---|---|---|---|---|"""
OPTIONS_OPENING = """
## Options

Each keyword has the flag shown, and works in [`batch`](batch.md). None stands for the default.
`help()` on a function, and `--help` on a command, list those that it takes."""


def page():
    lines = [OPENING]
    for own in ANALYSES.values():
        names = [f"`{text}`" for text in (own.name, own.function, own.command)]
        tol = f"{own.tol:g}" * bool(own.tol)
        lines.append(row(*names, own.takes, own.help.partition("\n")[0], tol))
    lines.append(OPTIONS_OPENING)
    for group, members in groupby(OPTIONS.values(), lambda option: option.group):
        lines += ["", f"### {group}", "", row("Keyword", "Flag", "Meaning"), "|---|---|---|"]
        for option in members:
            flag = f"`{option.flag} {option.example or ''}".strip() + "`"
            shown = flag if option.from_text else ""
            lines.append(row(f"`{option.name}`", shown, meaning(option) + takers(option.name)))
    return "\n".join(lines) + "\n"


def takers(name):
    if name not in (*names_in(OfOneAnalysis), *ONLY_DATA):
        return ""
    return f" For {', '.join(f'`{a.name}`' for a in ANALYSES.values() if name in a.options)}."


def row(*cells):
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    print(page(), end="")
