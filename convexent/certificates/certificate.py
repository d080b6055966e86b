"""A certificate, and its file."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from convexent.certificates.archive import read_npz, replacing
from convexent.certificates.claims import Claim
from convexent.certificates.codec import decode, encode
from convexent.certificates.evidence import Evidence, Input
from convexent.errors import InputError, InvalidCertificate
from convexent.limits import MAX_CERTIFICATE_BYTES, MAX_CERTIFICATE_MANIFEST_BYTES

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Certificate:
    """An input, a claim about it, and the evidence. `verify` checks that the claim follows."""

    claim: Claim
    input: Input = field(repr=False)
    evidence: tuple[Evidence, ...] = field(repr=False)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one .npz file at exactly `path`, replacing an old one only once it is whole."""
        arrays: dict[str, Any] = {"format_version": np.array(FORMAT_VERSION)}
        manifest = {
            name: encode(getattr(self, name), arrays, name)
            for name in ("claim", "input", "evidence")
        }
        arrays["manifest"] = np.array(json.dumps(manifest, separators=(",", ":")))
        target = Path(path)
        try:
            with replacing(target) as stream:
                np.savez(stream, **arrays)
        except OSError as error:
            raise InputError(f"cannot write the certificate {target}: {error.strerror}") from None


def read_certificate(path: str | os.PathLike[str]) -> Certificate:
    """The content of a certificate file, well formed but not yet checked."""
    if not os.path.isfile(path):
        raise InputError(f"there is no certificate file {os.fspath(path)}")
    try:
        arrays = read_npz(path, MAX_CERTIFICATE_BYTES)
    except InputError as error:
        raise InvalidCertificate(f"the file cannot be read: {error}") from None
    version, text = arrays.get("format_version"), arrays.get("manifest")
    if version is None or text is None or version.shape != () or version.dtype.kind not in "iu":
        raise InvalidCertificate("the file is not a certificate: it lacks a version or a manifest")
    if version != FORMAT_VERSION:
        raise InvalidCertificate(
            f"the file has format version {version}, and this release reads {FORMAT_VERSION}; "
            "a newer convexent may read it"
        )
    if text.dtype.kind != "U" or text.nbytes > 4 * MAX_CERTIFICATE_MANIFEST_BYTES:
        raise InvalidCertificate("the manifest is not text within the size limit")
    try:
        return decode({**json.loads(text.item()), "type": "Certificate"}, Certificate, arrays)
    except (ValueError, TypeError, OverflowError, RecursionError, SystemError) as error:
        raise InvalidCertificate(f"the manifest cannot be read: {error}") from None
