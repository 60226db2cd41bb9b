"""Built files, kept by the hash of all that went into them."""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import platformdirs

from gaptooth import InputError

_CONTENTS = "contents.json"


def cache_folder() -> Path:
    usual = platformdirs.user_cache_path("gaptooth")
    folder = Path(os.environ.get("GAPTOOTH_CACHE") or usual).absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        if not os.access(folder, os.W_OK):
            raise PermissionError(13, "Permission denied")
    except OSError as error:
        raise InputError(
            f"cannot keep compiled code in {folder}: {error.strerror}. Set GAPTOOTH_CACHE to a "
            "folder that you can write to"
        ) from None
    return folder


def cached(ingredients: object, name: str, build: Callable[[Path], None]) -> Path:
    """The file `name`, which `build` makes in the folder that it is given.

    Runs that race each build their own, and the first to finish is kept whole.
    """
    final = cache_folder() / hashlib.sha256(ascii(ingredients).encode()).hexdigest()[:32]
    if not _is_whole(final):
        scratch = Path(tempfile.mkdtemp(prefix="building-", dir=final.parent))
        try:
            build(scratch)
            # NFS gives such a name to a file that is deleted while still open.
            made = [x for x in _names(scratch) if not x.startswith((".nfs", ".fuse_hidden"))]
            (scratch / _CONTENTS).write_text(json.dumps(made))
            _publish(scratch, final, made)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    return final / name


def _names(folder: Path) -> set[str]:
    """An NFS client may remember that one name is missing, but it renews a listing."""
    return {each.name for each in folder.iterdir()}


def _is_whole(folder: Path) -> bool:
    try:
        return set(json.loads((folder / _CONTENTS).read_text())) <= _names(folder)
    except (OSError, ValueError):
        return False


def _publish(scratch: Path, final: Path, made: list[str]) -> None:
    try:
        scratch.rename(final)
    except OSError:
        # Someone was quicker, a cleaner took a part, or NFS repeated a rename that had worked.
        if _is_whole(final):
            return
        final.mkdir(exist_ok=True)
        for name in sorted(set(made) - _names(final)):
            (scratch / name).replace(final / name)
        (scratch / _CONTENTS).replace(final / _CONTENTS)
