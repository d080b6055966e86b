"""A certificate, and its file in every version of the format.

Records go to and from JSON plus named arrays, and are checked against their annotations.
"""

import json
import math
import os
import zipfile
from dataclasses import MISSING, Field, dataclass, field, fields, is_dataclass, replace
from enum import StrEnum
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np

from convexent.certificates.archive import read_npz, replacing
from convexent.certificates.arithmetic.operand import require
from convexent.certificates.arithmetic.work import cost, spend
from convexent.certificates.claims import DERIVED, Claim, Origin, Rule
from convexent.certificates.data.data_records import CountData, ExpectationData, joined, parts
from convexent.certificates.data.premises import PAULI_EFFECTS, is_pauli
from convexent.certificates.rules import Evidence, Input, rule_for
from convexent.errors import InputError, InvalidCertificate
from convexent.limits import MAX_CERTIFICATE_BYTES, MAX_CERTIFICATE_MANIFEST_BYTES

FORMAT_VERSION = 3
# Reading the manifest and walking through its records, which is dearest for lists of digits.
_SECONDS_PER_CHARACTER = 4e-6

# The kinds of claim, and the fields, that files of format version 1 may hold. These never change.
_KINDS = {"radius", "verdict", "threshold", "measure", "counts", "expectations", "ten_numbers"}
_FIELDS = {
    "Certificate": "claim input evidence",
    "Claim": "kind m lower upper verdict p_value confidence",
    "Subject": "dims data uncertainty given repair",
    "CountData": "dims settings effects counts",
    "ExpectationData": "dims names observables values errors",
    "TenNumberData": "values errors",
    "Products": "partition factors",
    "EigenvalueCap": "slack",
    "SpectralCap": "vectors slack cuts cut_slacks",
    "BlochCap": "cut slack",
    "RealignmentCap": "cut slack",
    "ExtensionCap": "partition copies cuts factors",
    "RadiusEvidence": "attained caps",
    "WitnessEvidence": "operator caps top_slack bottom_slack",
    "EnsembleEvidence": "groups noise difference",
    "FidelityCap": "outer inner caps",
    "FidelityOverlap": "groups purification",
    "BettingEvidence": "seed training scores stakes caps",
    "LinearEvidence": "coefficients allowances caps",
}

_NEAR_EFFECTS = 0.05
_SAME = 1e-9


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


def require_first_format(entry: Any) -> None:
    """Refuse a well-formed manifest that a reader of version 1 alone would not understand."""
    if isinstance(entry, list):
        for item in entry:
            require_first_format(item)
    elif isinstance(entry, dict) and "type" in entry:
        name = entry["type"]
        require(name in _FIELDS, f"format version 1 has no {name}")
        later = set(entry) - {"type", *_FIELDS[name].split()}
        require(not later, f"format version 1 has no {', '.join(sorted(later))} in a {name}")
        require(name != "Claim" or entry["kind"] in _KINDS, "format version 1 has no such claim")
        require_first_format(list(entry.values()))


def with_own_names(subject: Input) -> Input:
    """In version 1 a user's own X, Y or Z kept the name of the Pauli operator; version 2 writes X'.

    They are renamed alike on reading, so that the claim lists them as taken on trust. A label that
    stands on another Pauli operator is left to be refused.
    """
    if isinstance(subject, CountData):
        return replace(subject, settings=_renamed_settings(subject))
    if isinstance(subject, ExpectationData) and len(set(subject.names)) == len(subject.names):
        pairs = zip(subject.names, subject.observables, strict=True)
        own = [is_pauli(parts(name), subject.dims) and not _has_units(o) for name, o in pairs]
        names = (name + "'" * primed for name, primed in zip(subject.names, own, strict=True))
        return replace(subject, names=tuple(names))
    return subject


def _renamed_settings(data: CountData) -> tuple[str, ...]:
    """Each name is judged by its first use. The checker requires the others to be the same."""
    renamed: dict[str, str] = {}
    settings = []
    for setting, effects in zip(data.settings, data.effects, strict=True):
        names = parts(setting)
        for i, effect in enumerate(effects if len(names) == len(effects) else ()):
            if names[i] in PAULI_EFFECTS and effect.shape == (2, 2, 2):
                if names[i] not in renamed:
                    renamed[names[i]] = names[i] + "'" * (not _is_near_pauli(effect))
                names[i] = renamed[names[i]]
        settings.append(setting if names == parts(setting) else joined(names))
    return tuple(settings)


def _is_near_pauli(effects: np.ndarray) -> bool:
    paulis = (pauli[::order] for pauli in PAULI_EFFECTS.values() for order in (1, -1))
    return any(np.abs(effects - pauli).max() < _NEAR_EFFECTS for pauli in paulis)


def _has_units(observable: np.ndarray) -> bool:
    """Whether every entry is 0 or a power of i, as in a Pauli string."""
    nearest = np.round(observable)
    return bool((np.abs(observable - nearest) < _SAME).all() and (np.abs(nearest) <= 1).all())


def saved_fields(record: Any) -> list[Field[Any]]:
    """The fields of a record, or of its class, that files hold."""
    return [f for f in fields(record) if not f.metadata.get("derived")]


def encode(
    value: Any, arrays: dict[str, np.ndarray], name: str, names: dict[int, str] | None = None
) -> Any:
    """`value` as JSON data. Its arrays are put in `arrays`, each named by its path from `name`."""
    names = {} if names is None else names
    if isinstance(value, np.ndarray):
        # Settings share their effects, and so do not need a copy each.
        name = names.setdefault(id(value), name) if ".effects." in name else name
        arrays[name] = value
        return {"array": name}
    if is_dataclass(value):
        listed = {
            f.name: encode(getattr(value, f.name), arrays, f"{name}.{f.name}", names)
            for f in saved_fields(value)
        }
        return {"type": type(value).__name__, **listed}
    if isinstance(value, tuple):
        return [encode(item, arrays, f"{name}.{i}", names) for i, item in enumerate(value)]
    return value


def decode(data: Any, expected: Any, arrays: dict[str, np.ndarray]) -> Any:
    """The inverse of `encode`, for a value annotated `expected`."""
    for option in get_args(expected) if _is_union(expected) else (expected,):
        if get_origin(option) is tuple:
            if isinstance(data, list):
                return tuple(decode(item, get_args(option)[0], arrays) for item in data)
        elif option is np.ndarray:
            if isinstance(data, dict) and isinstance(data.get("array"), str):
                return _array(arrays, data["array"])
        elif is_dataclass(option):
            if isinstance(data, dict) and data.get("type") == option.__name__:  # type: ignore[union-attr]
                return _instance(data, option, arrays)
        elif issubclass(option, StrEnum):
            if data in list(option):
                return option(data)
        elif option is float:
            if type(data) in (int, float) and math.isfinite(data):
                return float(data)
        elif type(data) is option and option in (int, str, bool, NoneType):
            return data
    raise InvalidCertificate(f"the manifest has a malformed entry: {str(data)[:60]}")


def _is_union(annotation: Any) -> bool:
    # A union with a quoted name in it, as in a record that nests, is a typing.Union.
    return get_origin(annotation) in (UnionType, Union)


def _instance(data: dict[str, Any], kind: Any, arrays: dict[str, np.ndarray]) -> Any:
    hints = _hints(kind)
    needed = {f.name for f in fields(kind) if f.default is MISSING}
    if not needed <= set(data) <= {"type", *hints}:
        raise InvalidCertificate(f"a {kind.__name__} in the manifest has missing or unknown fields")
    return kind(
        **{name: decode(data[name], hint, arrays) for name, hint in hints.items() if name in data}
    )


@cache
def _hints(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {f.name: hints[f.name] for f in saved_fields(kind)}


def _array(arrays: dict[str, np.ndarray], name: str) -> np.ndarray:
    if name not in arrays:
        raise InvalidCertificate(f"the array {name} is missing")
    array = arrays[name]
    spend(cost(array.size / 4))
    if array.dtype.kind not in "fc" or array.real.dtype.itemsize != 8 or array.ndim == 0:
        raise InvalidCertificate(f"the array {name} does not hold doubles")
    if not np.isfinite(array).all():
        raise InvalidCertificate(f"the array {name} holds NaN or infinity")
    return array
