"""Files that appear whole or not at all, and JSON in and out."""

import errno
import json
import math
import os
import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from tracekit.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

_LIST_OF_NUMBERS = re.compile(r'\[\n([^][{}"]*)\]')


def existing_file(path: PathLike) -> Path:
    """Return ``path`` if it names a file that has something in it."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Name a file.")
    if not path.exists():
        raise InputError(f"{path}: no such file. Check the path.")
    if path.is_file() and path.stat().st_size == 0:
        raise InputError(f"{path}: the file is empty. Check how it was written or copied.")
    return path


def natural_order(name: str) -> list[str]:
    """A sort key that puts ``t.pcap2`` before ``t.pcap10``."""
    return [piece.zfill(30) if piece.isdigit() else piece for piece in re.split(r"(\d+)", name)]


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path with the same ending, which replaces ``path`` only if the block succeeds."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"{target}: is a folder. Name a file to write.")
    if target.exists() and not target.is_file():
        raise InputError(f"{target}: is a device or a pipe. Name a file to write.")
    target = target.resolve() if target.is_symlink() else target
    scratch = target.with_name(f".{secrets.token_hex(4)}-{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Choose another place.") from None
    try:
        yield scratch
        scratch.replace(target)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):  # A failed write names no file.
            error.filename = os.fspath(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


def plain(value: Any) -> Any:
    """``value`` in JSON's types: arrays become lists, paths text, and NaN and infinity ``None``."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def write_json(path: PathLike, value: Any, *, indent: int | None = 2) -> None:
    """Write strict JSON, atomically, with each list of numbers on one line."""
    with atomic(path) as scratch:
        text = _LIST_OF_NUMBERS.sub(
            lambda found: f"[{' '.join(found[1].split())}]", json.dumps(plain(value), indent=indent)
        )
        scratch.write_text(text + "\n", encoding="utf-8")


def read_json(path: PathLike) -> Any:
    """Read JSON in UTF-8, -16 or -32."""
    try:
        return json.loads(existing_file(path).read_bytes())
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not JSON ({error.msg}). Check the file.") from None
    except (UnicodeDecodeError, RecursionError):
        raise InputError(f"{path}: not a JSON file. Check that it is the file you meant.") from None


def check_format_version(path: PathLike, document: Any, what: str, newest: int) -> int:
    """The ``format_version`` of a stored ``document``, if this release can read it."""
    version = document.get("format_version") if isinstance(document, dict) else None
    if not isinstance(version, int) or version < 1:
        raise InputError(f"{path}: not {what}, since it has no format_version. Check the path.")
    if version > newest:
        raise InputError(
            f"{path}: has format version {version}, and this release reads up to {newest}. Upgrade tracekit."
        )
    return version
