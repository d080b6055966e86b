"""The modules of the second checker join into one file that stands alone."""

import ast
from collections import Counter
from pathlib import Path

from convexent.verification import second_checker as package
from convexent.verification.checker_copy import write_second_checker
from tests.joined import SOURCE

TREE = ast.parse(SOURCE)
IMPORTS = ast.Import | ast.ImportFrom


def bound_names(statement):
    if isinstance(statement, IMPORTS):
        return [alias.asname or alias.name for alias in statement.names]
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return [statement.name]
    targets = getattr(statement, "targets", [getattr(statement, "target", ast.Pass())])
    return [node.id for own in targets for node in ast.walk(own) if isinstance(node, ast.Name)]


def test_the_tests_run_the_file_that_is_handed_out(tmp_path):
    write_second_checker(tmp_path / "checker.py")
    assert (tmp_path / "checker.py").read_text(encoding="utf-8") == SOURCE


def test_no_name_is_defined_twice():
    names = Counter(name for statement in TREE.body for name in bound_names(statement))
    assert {"Matrix", "ZERO", "KINDS", "np"} <= set(names)
    assert [name for name, count in names.items() if count > 1] == []


def test_there_is_one_block_of_imports_and_none_of_convexent():
    imports = [node for node in ast.walk(TREE) if isinstance(node, IMPORTS)]
    assert imports == TREE.body[1 : len(imports) + 1]
    assert not any("convexent" in ast.unparse(node) for node in imports)


def test_every_module_is_joined_whole_under_its_heading():
    modules = {path.stem: path for path in Path(package.__file__).parent.glob("[!_]*.py")}
    assert sorted(modules) == sorted(package.TOPICS)
    statements = []
    for topic in package.TOPICS:
        module = ast.parse(modules[topic].read_text(encoding="utf-8"))
        assert f"\n# {ast.get_docstring(module)}\n" in SOURCE
        statements += [ast.dump(node) for node in module.body[1:] if not isinstance(node, IMPORTS)]
    assert statements == [ast.dump(node) for node in TREE.body[1:] if not isinstance(node, IMPORTS)]
