"""Writing a file whole or not at all, and never over an input."""

import contextlib
import os
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TypeAlias

from yieldbench._exceptions import InputError

PathLike: TypeAlias = str | os.PathLike[str]


def _same(a: Path, b: Path) -> bool:
    return a.samefile(b) if a.exists() and b.exists() else a.resolve() == b.resolve()


def check_outputs(outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work is done, outputs that cannot be written or that would replace an input."""
    read, written = [Path(path) for path in inputs if path], list[Path]()
    for path in map(Path, filter(None, outputs)):
        if any(_same(path, other) for other in read):
            raise InputError(f"{path} is one of the inputs. Write to another file.")
        if any(_same(path, other) for other in written):
            raise InputError(f"{path} is named for two outputs.")
        if path.exists() and not path.is_file():
            raise InputError(f"Cannot write {path}: it is not a regular file.")
        if not (path.parent.is_dir() and os.access(path.parent, os.W_OK)):
            raise InputError(f"Cannot write {path}: the folder {path.parent} is missing or read-only.")
        written.append(path)


def check_suffix(path: PathLike | None, what: str, *suffixes: str) -> None:
    if path and Path(path).suffix.lower() not in suffixes:
        raise InputError(f"{path}: {what} is written as {' or '.join(suffixes)}.")


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """A scratch file beside `path`, which takes its place only if the block completes."""
    check_outputs([path])
    target = Path(path).resolve()
    scratch = target.with_name(f".{target.stem[:100]}.{uuid.uuid4().hex[:8]}{target.suffix}")
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: PathLike, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace", newline="")
