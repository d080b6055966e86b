"""The option `readout` where it is text: a key of the data's own file, or another file."""

import os
from collections.abc import Mapping
from typing import Any

from convexent.errors import InputError
from convexent.read.formats.document import Document
from convexent.read.formats.opening import reading


def without_calibration(document: Document, readout: Any) -> tuple[Document, Any]:
    """The document less the key that `readout` names, and what stood there; or else None."""
    if isinstance(readout, str) and document.is_tree:
        rest, found = _taken(document.tree, readout)
        if found is not None:
            return Document.holding(rest, document.is_matlab), found
    return document, None


def _taken(tree: Any, key: str) -> tuple[Any, Any]:
    """Dots lead into nested keys."""
    if not isinstance(tree, Mapping):
        return tree, None
    if key in tree:
        return {name: own for name, own in tree.items() if name != key}, tree[key]
    first, _, rest = key.partition(".")
    inner, found = _taken(tree.get(first), rest) if rest else (None, None)
    return (tree, None) if found is None else ({**tree, first: inner}, found)


def calibration_in(path: str | os.PathLike[str]) -> Any:
    """The matrices or the counts that a file of their own holds."""
    if not os.path.isfile(path):
        raise InputError(
            f"readout (--readout) is {os.fspath(path)!r}, which is neither a key of the data's "
            "file nor a file"
        )
    with reading(path) as file:
        document = Document(file)
        tree = document.tree if document.is_tree else document.variables()
    # An archive or a text holds even a lone array under a name.
    members = [*tree.values()] if isinstance(tree, Mapping) else []
    return members[0] if len(members) == 1 and not isinstance(members[0], Mapping) else tree
