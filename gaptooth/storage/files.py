"""Writing a file so that a failure loses nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import RunError


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}. What was written before is whole; make room "
            "and resume"
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch name that becomes `path` if all goes well."""
    scratch = path.with_name(path.name + ".partial")
    with writing(path):
        try:
            yield scratch
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
