"""Writing files whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ._errors import InputError


def require_writable(path: Path) -> None:
    """Refuse a hopeless output path, so that callers can fail before long work."""
    if path.is_dir():
        raise InputError("this is a folder. Give a file name.", file=str(path))
    if not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent}. Create it first.", file=str(path))
    if not os.access(path.resolve().parent, os.W_OK):
        raise InputError("its folder is not writable. Choose another.", file=str(path))


@contextmanager
def replacing(paths: Iterable[Path]) -> Iterator[list[Path]]:
    """Yield a draft beside each path. They replace the paths only if the block succeeds."""
    targets = []
    for path in paths:
        require_writable(path)
        targets.append(path.resolve())
    drafts = [path.with_name(f".{uuid.uuid4().hex[:12]}.draft{path.suffix}") for path in targets]
    try:
        yield drafts
        for draft, target in zip(drafts, targets, strict=True):
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing([path]) as (draft,):
        draft.write_text(text, encoding="utf-8", newline="\n")
