"""Writes a set of files so that either all of them appear, complete, or none does."""

import os
import secrets
import shutil
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO

from .messages import Message, Option


def check_writable(path: Path, overwrite: bool) -> None:
    if path.is_dir():
        raise IsADirectoryError(f"{path} is a directory")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no directory {path.parent}")
    if not overwrite and os.path.lexists(path):
        template = "{path} exists; pass {overwrite} to replace it"
        raise FileExistsError(Message(template, path=path, overwrite=Option("overwrite", True)))


def write_files(writers: Mapping[Path, Callable[[BinaryIO], object]], overwrite: bool) -> None:
    """Write each file under a temporary name, and rename them all once all are on disk.

    If a rename fails, the earlier ones are undone. A file that is replaced keeps its permissions.
    """
    for path in writers:
        check_writable(path, overwrite)
    targets = [Path(os.path.realpath(path)) for path in writers]
    with ExitStack() as cleanup:

        def temporary_beside(target: Path) -> Path:
            temporary = target.with_name(f".vsini-{secrets.token_hex(8)}.part")
            cleanup.callback(temporary.unlink, missing_ok=True)
            return temporary

        drafts = [temporary_beside(target) for target in targets]
        for write, draft, target in zip(writers.values(), drafts, targets, strict=True):
            with open(draft, "wb") as stream:
                if target.exists():
                    shutil.copymode(target, draft)
                write(stream)
                stream.flush()
                os.fsync(stream.fileno())

        with ExitStack() as undo:
            for draft, target in zip(drafts, targets, strict=True):
                if overwrite and target.exists():
                    # The last file needs no backup, since no later step can fail.
                    if target != targets[-1]:
                        backup = _back_up(target, temporary_beside(target))
                        undo.callback(os.replace, backup, target)
                    os.replace(draft, target)
                else:
                    _take_free_name(draft, target)
                    undo.callback(target.unlink)
            undo.pop_all()


def _back_up(path: Path, name: Path) -> Path:
    try:
        os.link(path, name)
    except OSError:  # The file system has no hard links.
        shutil.copy2(path, name)
    return name


def _take_free_name(draft: Path, target: Path) -> None:
    try:
        os.link(draft, target)  # Unlike a rename, this fails if the name has been taken meanwhile.
    except OSError:
        # Either the name is taken, and this check raises, or the file system has no hard links.
        check_writable(target, overwrite=False)
        os.replace(draft, target)
