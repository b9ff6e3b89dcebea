"""The container of every saved file: a ZIP of one JSON tree and its arrays, replaced atomically. No pickle."""

import contextlib
import io
import json
import math
import os
import secrets
import stat
import time
import zipfile
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np

Path = str | os.PathLike[str]

FORMAT = "sequad"
VERSION = 1  # a new entry needs no new version, because readers pass over what they do not know
CONTENTS = "contents.json"
NUMBER_KINDS = "biuf"
ZIP_SIGNATURE = b"PK\x03\x04"
ABANDONED = ".unfinished"  # the suffix of a file while it is written
# Seconds. Windows refuses to replace a file while another program, such as a virus scanner, has it open.
WAITS = (0.01, 0.03, 0.1, 0.3, 1.0) if os.name == "nt" else ()


def write(path: Path, kind: str, content: Mapping[str, Any]) -> None:
    """Save a tree of mappings, lists, strings, numbers and arrays. The file is either the old one or the new one."""
    arrays: dict[bytes, str] = {}
    tree = {"format": FORMAT, "version": VERSION, "kind": kind, "content": _packed(content, "", arrays)}
    target = os.path.realpath(path)  # a link stays a link
    draft = f"{target}.{secrets.token_hex(4)}{ABANDONED}"
    try:
        with open(draft, "xb") as file:
            file.write(_zipped(tree, arrays))
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(FileNotFoundError):
            os.chmod(draft, os.stat(target).st_mode)
        _replace(draft, target)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.chmod(draft, stat.S_IWRITE)  # Windows deletes no read-only file
        with contextlib.suppress(OSError):
            os.remove(draft)
        if isinstance(error, OSError):
            raise OSError(error.errno, f"cannot write the {kind}: {error.strerror}", os.fspath(path)) from None
        raise


def _zipped(tree: Mapping[str, Any], arrays: Mapping[bytes, str]) -> memoryview:
    """In memory, since on a file each member costs several system calls."""
    with zipfile.ZipFile(whole := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo(CONTENTS), json.dumps(tree, allow_nan=False))
        for content, name in arrays.items():
            archive.writestr(zipfile.ZipInfo(name), content)
    return whole.getbuffer()


def _npy(array: np.ndarray) -> bytes:
    by_columns = array.flags.fnc
    return _header(array.dtype.str, array.shape, by_columns) + array.tobytes("F" if by_columns else "C")


@lru_cache
def _header(kind: str, shape: tuple[int, ...], by_columns: bool) -> bytes:
    """Of a .npy file. Making one takes longer than writing a short vector."""
    buffer = io.BytesIO()
    np.lib.format.write_array_header_1_0(buffer, {"descr": kind, "fortran_order": by_columns, "shape": shape})
    return buffer.getvalue()


def _replace(draft: str, target: str) -> None:
    for wait in WAITS:
        with contextlib.suppress(PermissionError):
            return os.replace(draft, target)
        time.sleep(wait)
    return os.replace(draft, target)


def remove_drafts(path: Path) -> None:
    """Delete what writers of this file left when they were killed."""
    folder, name = os.path.split(os.path.realpath(path))
    with contextlib.suppress(OSError):
        for entry in os.listdir(folder):
            if entry.removesuffix(ABANDONED)[:-8] == f"{name}." and entry.endswith(ABANDONED):
                os.remove(os.path.join(folder, entry))


def read(path: Path, *kinds: str) -> tuple[str, dict[str, Any]]:
    """The kind and the content of a file of one of these kinds; any other is a ValueError that names it."""
    with open(path, "rb") as file:
        if (signature := file.read(len(ZIP_SIGNATURE))) != ZIP_SIGNATURE:
            raise refusal(path, "is not a file that sequad saved" if signature else "is empty")
        try:
            with zipfile.ZipFile(file) as archive:
                tree = json.loads(_member(archive, CONTENTS)) if CONTENTS in archive.namelist() else {}
                if not (complaint := _complaint(tree, kinds)):
                    return tree["kind"], dict(_unpacked(tree["content"], archive))
        except Exception as error:  # zipfile, json and NumPy have a dozen ways to say so
            complaint = f"is damaged ({error})"
    raise refusal(path, complaint)


def refusal(path: Path, complaint: str) -> ValueError:
    return ValueError(f"'{os.fspath(path)}' {complaint}; it was left as it is")


def _complaint(tree: Any, kinds: tuple[str, ...]) -> str:
    if not isinstance(tree, dict) or tree.get("format") != FORMAT:
        return "is damaged, or not a file that sequad saved"
    if tree["version"] > VERSION:
        return f"has format version {tree['version']}, and this release reads up to {VERSION}: upgrade sequad"
    return "" if tree["kind"] in kinds else f"holds a {tree['kind']}, not a {' or a '.join(kinds)}"


def _member(archive: zipfile.ZipFile, name: str) -> bytes:
    """A member whose checksum is right. It must be uncompressed, so that the file's size bounds the memory."""
    if archive.getinfo(name).compress_type != zipfile.ZIP_STORED:
        raise ValueError(f"{name} has been compressed")
    return archive.read(name)


def _packed(value: Any, place: str, arrays: dict[bytes, str]) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else {"$float": str(value)}
    if value is None or isinstance(value, int | str):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in NUMBER_KINDS:
        return {"$array": arrays.setdefault(_npy(value), f"{len(arrays)}.npy")}  # equal arrays share a member
    if isinstance(value, list | tuple):
        if set(map(type, value)) == {str}:  # a history's notes
            return value
        return [_packed(item, place, arrays) for item in value]
    if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
        return {"$" * key.startswith("$") + key: _packed(item, place or key, arrays) for key, item in value.items()}
    raise TypeError(f"{place!r} cannot be saved: it holds a {type(value).__name__}")


def _unpacked(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_unpacked(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    if "$float" in value:
        return float(value["$float"])
    if "$array" in value:
        return np.lib.format.read_array(io.BytesIO(_member(archive, value["$array"])), allow_pickle=False)
    return {key.removeprefix("$"): _unpacked(item, archive) for key, item in value.items()}
