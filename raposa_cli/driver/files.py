"""Output files that appear whole or not at all."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from raposa.core.errors import RaposaError


class OutputError(RaposaError):
    """A file cannot be written."""


class AtomicFile:
    """A path that is written by way of a temporary file beside it."""

    def __init__(self, path: str | Path) -> None:
        self.name = path
        # A device or a pipe is written to directly. A link is followed, not replaced.
        self.is_special = os.path.exists(path) and not os.path.isfile(path)
        self.path = Path(path if self.is_special else os.path.realpath(path))
        self.previous = Path(f"{self.path}.previous")
        self.temporary = self.path.parent / f".raposa-{os.getpid()}-{id(self):x}.tmp"

    @contextlib.contextmanager
    def attempt(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OutputError(f"cannot write {self.name}: {error.strerror}") from None
        finally:
            with contextlib.suppress(OSError):
                self.temporary.unlink()

    @contextlib.contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other runs away, by a lock on a file beside it. The system lifts the lock of a run that is killed."""
        path = Path(f"{self.path}.lock")
        while not self.is_special:
            with self.attempt():
                file = path.open("ab")
            with file:
                if not lock(file):
                    raise RaposaError(f"{self.name} is in use by another run")
                if is_named(file, path):  # or else the last holder has just deleted it
                    try:
                        yield
                    finally:
                        with contextlib.suppress(OSError):
                            path.unlink()
                    return
        yield

    def check(self) -> None:
        """Fail now if writing would fail later."""
        with self.attempt():
            if self.path.is_dir():
                raise IsADirectoryError(0, "it is a folder")
            if not self.is_special:
                self.temporary.touch()

    def prepare(self) -> None:
        """Also move an older file aside until the new one is there: it must not pass for this run's."""
        self.check()
        with self.attempt(), contextlib.suppress(FileNotFoundError):
            if not self.is_special:
                self.path.replace(self.previous)

    def write(self, content: str | bytes | Iterator[bytes]) -> None:
        data = content.encode(errors="backslashreplace") if isinstance(content, str) else content
        with self.attempt():
            with open(self.path if self.is_special else self.temporary, "wb") as file:
                file.writelines([data] if isinstance(data, bytes) else data)
            if not self.is_special:
                self.temporary.replace(self.path)
                self.previous.unlink(missing_ok=True)


def lock(file: BinaryIO) -> bool:
    """Return False if someone else has the lock. A file system without locks must not prevent the run."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return not isinstance(error, BlockingIOError | PermissionError)
    return True


def is_named(file: BinaryIO, path: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(file.fileno()), path.stat())
    except FileNotFoundError:
        return False
