"""A certificate, and its file."""

import json
import os
import zipfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from convexent.certificates.archive import read_npz, replacing
from convexent.certificates.arithmetic.operand import require
from convexent.certificates.arithmetic.work import spend
from convexent.certificates.claims import DERIVED, Claim, Origin
from convexent.certificates.codec import decode, encode
from convexent.certificates.first_format import require_first_format, with_own_names
from convexent.certificates.rule import Rule
from convexent.certificates.rules import Evidence, Input, rule_for
from convexent.errors import InputError, InvalidCertificate
from convexent.limits import MAX_CERTIFICATE_BYTES, MAX_CERTIFICATE_MANIFEST_BYTES

FORMAT_VERSION = 3
# Reading the manifest and walking through its records, which is dearest for lists of digits.
_SECONDS_PER_CHARACTER = 4e-6


@dataclass(frozen=True, eq=False)
class Certificate:
    """An input, a claim about it, and the evidence. `verify` checks that the claim follows.

    `version` is the format version of the file that it was read from.
    """

    claim: Claim
    input: Input = field(repr=False)
    evidence: tuple[Evidence, ...] = field(repr=False)
    origin: Origin | None = field(default=None, repr=False)
    version: int = field(default=FORMAT_VERSION, repr=False, metadata=DERIVED)

    @property
    def rule(self) -> Rule:
        """The rule for this kind of claim about this kind of input."""
        return rule_for(self.claim.kind, self.input)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one .npz file at exactly `path`.

        It replaces only an earlier certificate or an empty file, and only once it is whole.
        """
        arrays: dict[str, Any] = {"format_version": np.array(FORMAT_VERSION)}
        manifest = {
            name: encode(getattr(self, name), arrays, name)
            for name in ("claim", "input", "evidence", "origin")
            if getattr(self, name) is not None
        }
        arrays["manifest"] = np.array(json.dumps(manifest, separators=(",", ":")))
        target = Path(path)
        try:
            empty = target.is_file() and target.stat().st_size == 0
            if target.exists() and not (empty or is_certificate(target)):
                raise InputError(
                    f"cannot write the certificate {target}: something else has that name; "
                    "choose another, or remove it first"
                )
            with replacing(target) as stream:
                np.savez(stream, **arrays)
        except OSError as error:
            raise InputError(f"cannot write the certificate {target}: {error.strerror}") from None


def is_certificate(path: str | os.PathLike[str]) -> bool:
    """Whether the file is laid out as a certificate, valid or not."""
    if not os.path.isfile(path):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return {"format_version.npy", "manifest.npy"} <= set(archive.namelist())
    except (OSError, ValueError, RuntimeError, zipfile.BadZipFile):
        return False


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
    if not 1 <= version <= FORMAT_VERSION:
        raise InvalidCertificate(
            f"the file has format version {version}, and this release reads 1 to "
            f"{FORMAT_VERSION}; a newer convexent may read it"
        )
    if text.dtype.kind != "U" or text.nbytes > 4 * MAX_CERTIFICATE_MANIFEST_BYTES:
        raise InvalidCertificate("the manifest is not text within the size limit")
    spend(_SECONDS_PER_CHARACTER * text.nbytes / 4)
    try:
        manifest = {**json.loads(text.item(), object_pairs_hook=_unique), "type": "Certificate"}
        certificate = replace(decode(manifest, Certificate, arrays), version=int(version))
        if version == 2:
            require("repeats" not in manifest["input"], "format version 2 has no repeats")
        if version == 1:
            require_first_format(manifest)
            certificate = replace(certificate, input=with_own_names(certificate.input))
    except (ValueError, TypeError, OverflowError, RecursionError, SystemError) as error:
        raise InvalidCertificate(f"the manifest cannot be read: {error}") from None
    return certificate


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A JSON object. Readers differ on which of two equal keys counts, so there must be none."""
    fields = dict(pairs)
    if len(fields) != len(pairs):
        raise ValueError("a record names a field twice")
    return fields
