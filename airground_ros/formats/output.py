"""Writing results so that a failure leaves the earlier ones whole."""

import os
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from airground_ros.model.errors import Complaint, InputError

FIX = "Give --out a folder that you can write to."


def check_writable(directory: Path) -> None:
    """Refuse a folder before long work is done for it, and create nothing."""
    with _reporting(directory):
        nearest = next(path for path in (directory, *directory.absolute().parents) if path.exists())
        if not nearest.is_dir():
            raise InputError(Complaint(str(directory), "", f"{nearest} is not a folder", FIX))
        with tempfile.TemporaryFile(dir=nearest):
            pass


def write_files(directory: Path | str, files: Mapping[str, str | bytes]) -> None:
    """Write all the files, or none: each is complete on disk before the first is replaced."""
    directory = Path(directory)
    check_writable(directory)
    with _reporting(directory):
        targets = [directory / name for name in files]
        for target in targets:
            if target.is_dir():
                cause = "a folder stands where this file belongs"
                raise InputError(Complaint(str(target), "", cause, "Move it, or change --out."))
            target.parent.mkdir(parents=True, exist_ok=True)
        directory.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=directory, prefix=".writing-") as staging:
            drafts = [Path(staging, str(number)) for number in range(len(files))]
            for draft, content in zip(drafts, files.values(), strict=True):
                with draft.open("wb") as stream:
                    stream.write(content.encode() if isinstance(content, str) else content)
                    stream.flush()
                    os.fsync(stream.fileno())
            for draft, target in zip(drafts, targets, strict=True):
                draft.replace(target)


@contextmanager
def _reporting(directory: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = f"cannot write there ({error.strerror})"
        raise InputError(Complaint(str(directory), "", cause, FIX)) from error
