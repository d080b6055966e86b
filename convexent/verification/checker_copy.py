"""Handing out the second checker, with its modules joined into one file."""

import ast
import os
import sys
from importlib import resources
from pathlib import Path

from convexent.certificates.archive import replacing
from convexent.errors import InputError
from convexent.verification import second_checker

_RULE = "# " + "=" * 98


def joined_checker() -> str:
    """The second checker's source: its docstring, one block of imports, and each topic."""
    imports: list[ast.Import | ast.ImportFrom] = []
    topics = []
    for topic in second_checker.TOPICS:
        text = _source(topic)
        module = ast.parse(text)
        own = [node for node in module.body if isinstance(node, ast.Import | ast.ImportFrom)]
        body = "\n".join(text.split("\n")[own[-1].end_lineno :]).strip()
        topics.append(f"{_RULE}\n# {ast.get_docstring(module)}\n{_RULE}\n\n\n{body}\n")
        imports += own
    docstring = ast.get_docstring(ast.parse(_source("__init__")), clean=False)
    return f'"""{docstring}"""\n\n{_import_block(imports)}\n\n' + "\n\n".join(topics)


def _source(module: str) -> str:
    return resources.files(second_checker).joinpath(f"{module}.py").read_text(encoding="utf-8")


def _import_block(imports: list[ast.Import | ast.ImportFrom]) -> str:
    """Each import once, those of the standard library first, and none of a sibling."""
    lines: dict[str, str] = {}
    taken: dict[str, set[str]] = {}
    for node in imports:
        if isinstance(node, ast.Import):
            lines[ast.unparse(node)] = node.names[0].name
        elif node.module and not node.module.startswith(second_checker.__name__):
            taken.setdefault(node.module, set()).update(map(ast.unparse, node.names))
    lines = dict(sorted(lines.items()))
    for module, names in sorted(taken.items()):
        lines[f"from {module} import {', '.join(sorted(names))}"] = module
    standard = [line for line in lines if lines[line].split(".")[0] in sys.stdlib_module_names]
    return "\n".join([*standard, "", *(line for line in lines if line not in standard)])


def write_second_checker(path: str | os.PathLike[str]) -> None:
    """Save a copy at `path`. It replaces only an earlier copy or an empty file."""
    source = joined_checker().encode()
    title, target = source.splitlines()[0], Path(path)
    try:
        if target.exists() and not (
            target.is_file() and _start(target, len(title)) in (b"", title)
        ):
            raise InputError(
                f"cannot write the checker {target}: something else has that name; choose another"
            )
        with replacing(target) as stream:
            stream.write(source)
    except OSError as error:
        raise InputError(f"cannot write the checker {target}: {error.strerror}") from None


def _start(file: Path, length: int) -> bytes:
    with file.open("rb") as stream:
        return stream.read(length)
