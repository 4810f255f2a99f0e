"""Write files atomically, and never over an input."""

from __future__ import annotations

import math
import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bbopt.common import limits
from bbopt.common.errors import InputError

PathLike = str | os.PathLike[str]


def require_writable(path: PathLike, endings: Iterable[str] = (), inputs: Iterable[PathLike] = ()) -> Path:
    """Check an output path before the work starts: its ending, its folder, and that it is no input."""
    target = Path(path)
    allowed = list(endings)
    if allowed and target.suffix.lower() not in allowed:
        raise InputError(f"its ending gives no format. End it in {' or '.join(allowed)}.", file=str(path))
    try:
        if target.is_dir() or not target.parent.is_dir():
            raise InputError("it is a folder, or its folder does not exist. Choose another path.", file=str(path))
        if target.exists() and any(Path(source).exists() and target.samefile(source) for source in inputs):
            raise InputError("it is one of this command's inputs. Choose another name.", file=str(path))
    except OSError as error:
        raise _unwritable(path, error) from None
    return target


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch path with the same ending, which takes the place of `path` only if the block completes."""
    target = require_writable(path).resolve()
    scratch = target.with_name(f".{secrets.token_hex(6)}{target.suffix.lower()}")
    try:
        scratch.touch()
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        if os.path.lexists(scratch):
            scratch.unlink()


def write_text(path: PathLike, text: str, most_bytes: float = math.inf) -> None:
    """Save `text` as UTF-8, whole or not at all. `most_bytes` is the size past which its reader would refuse it."""
    data = text.encode(errors="backslashreplace")
    limits.require_within(len(data), most_bytes, f"bytes in {path}", "Merge like agents with `count`.")
    with replacing(path) as scratch:
        scratch.write_bytes(data)


def _unwritable(path: PathLike, error: OSError) -> InputError:
    return InputError(f"it cannot be written ({error.strerror}). Choose another path.", file=str(path))
