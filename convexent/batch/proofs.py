"""The certificate files of a batch, each named after its input and its own content."""

import hashlib
import os
import re
from pathlib import Path

from convexent.batch.items import Key
from convexent.batch.rows import Row
from convexent.certificates.archive import replacing

CERTIFICATE_NAME = re.compile(r"\.[0-9a-f]{20}\.proof\.npz$")


def save_certificate(folder: Path, key: Key, part: str | None, content: bytes) -> Path:
    target = folder / _file_name(key, part, content)
    with replacing(target) as stream:
        stream.write(content)
    return target


def has_certificates(row: Row, beside: Path, folder: Path) -> bool:
    """Whether `folder` holds the row's certificates, intact. Their paths start from `beside`."""
    if row["error"] is not None:
        return True
    parts = row["details"].get("parts", {})
    paths = {name: part["certificate"] for name, part in parts.items() if "certificate" in part}
    paths[None] = row["certificate"]
    for part, path in paths.items():
        if path is None:
            return False
        file = Path(os.path.normpath(beside / path))
        try:
            if file != folder / _file_name((row["name"], row["index"]), part, file.read_bytes()):
                return False
        except OSError:
            return False
    return True


def _file_name(key: Key, part: str | None, content: bytes) -> str:
    words = "-".join(str(word) for word in (*key, part) if word is not None)
    readable = re.sub(r"[^A-Za-z0-9=.-]+", "_", words)[-80:].lstrip(".-=")
    digest = hashlib.sha256(ascii((key, part)).encode() + content).hexdigest()
    return f"{readable or '_'}.{digest[:20]}.proof.npz"
