"""Built files, kept by the hash of all that went into them."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import platformdirs

from gaptooth import InputError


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
    if not (final / name).exists():
        scratch = Path(tempfile.mkdtemp(prefix="building-", dir=final.parent))
        try:
            build(scratch)
            try:
                scratch.rename(final)
            except OSError:
                for made in scratch.iterdir():  # someone was quicker, or a cleaner took a part
                    if not (final / made.name).exists():
                        made.rename(final / made.name)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    return final / name
