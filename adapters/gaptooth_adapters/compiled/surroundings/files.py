"""Each tooth's view of the file system: the user's files, under a layer of its own changes."""

# Paths stay text, as the code wrote them: pathlib would change some, and take much longer.
# ruff: noqa: PTH100, PTH102, PTH112, PTH113, PTH118, PTH119, PTH120

import errno
import filecmp
import os
import shutil
from collections import defaultdict
from collections.abc import Callable
from itertools import count
from pathlib import Path

ONCE = -1  # stands for a tooth while `once` runs; every tooth sees what it wrote
_SYSTEM = ("/dev/", "/proc/", "/sys/")


def _error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


class Files:
    """Relative paths are tried in the working directory and then in `folder`. All that is written
    goes to `scratch`, which is made when it is first needed."""

    def __init__(self, folder: Path, scratch: Path, tell: Callable[[str], None]) -> None:
        self._folder, self._scratch, self._tell = str(folder), scratch, tell
        # By tooth and absolute path: where that file really is, or None if it has been deleted.
        self._layers: defaultdict[int, dict[str, str | None]] = defaultdict(dict)
        self._numbers, self._compared = count(), set[str]()

    def is_own(self, tooth: int, path: str) -> bool:
        return self._layers[tooth].get(os.path.abspath(path)) is not None

    def find(self, tooth: int, path: str) -> str | None:
        key = os.path.abspath(path)
        for layer in (self._layers[tooth], self._layers[ONCE]):
            if key in layer:
                return layer[key]
        places = (path, os.path.join(self._folder, path)) if path else ()
        return next(filter(os.path.exists, places), None)

    def open(self, tooth: int, path: str, flags: int, borrow: bool = False) -> tuple[str, bool]:
        """The file to open, and whether it is another's and so must not yet be written to."""
        found = self.find(tooth, path)
        if found is None:
            if not flags & os.O_CREAT:
                raise _error(errno.ENOENT)
            return self._new(tooth, path), False
        if flags & os.O_CREAT and flags & os.O_EXCL:
            raise _error(errno.EEXIST)
        if self.is_own(tooth, path) or not _is_a_users(found):
            return found, False
        if flags & os.O_TRUNC:
            Path(empty := self._new(tooth, path)).touch()
            return empty, False
        self._compare(path, found)
        if flags & os.O_ACCMODE == os.O_RDONLY:
            return found, False
        if borrow:
            return found, True
        return shutil.copyfile(found, self._new(tooth, path)), False

    def make_folder(self, tooth: int, path: str) -> None:
        if self.find(tooth, path):
            raise _error(errno.EEXIST)
        os.mkdir(self._new(tooth, path))

    def adopt(self, tooth: int, path: str) -> None:
        """The tooth has just made this file itself, under a unique name."""
        self._layers[tooth][os.path.abspath(path)] = os.path.abspath(path)

    def remove(self, tooth: int, path: str) -> None:
        if (found := self.find(tooth, path)) is None:
            raise _error(errno.ENOENT)
        if self.is_own(tooth, path):
            (os.rmdir if os.path.isdir(found) else os.unlink)(found)
        self._forget(tooth, path)

    def rename(self, tooth: int, path: str, new: str) -> None:
        if os.path.abspath(path) == os.path.abspath(new):
            return
        found, _ = self.open(tooth, path, os.O_WRONLY)
        if not os.path.isfile(found) or not self.is_own(tooth, path):
            raise _error(errno.EPERM)
        shutil.move(found, self.open(tooth, new, os.O_WRONLY | os.O_CREAT | os.O_TRUNC)[0])
        self._forget(tooth, path)

    def _forget(self, tooth: int, path: str) -> None:
        layer, key = self._layers[tooth], os.path.abspath(path)
        layer.pop(key, None)
        if self.find(tooth, path):
            layer[key] = None

    def _new(self, tooth: int, path: str) -> str:
        key = os.path.abspath(path)
        parent = self.find(tooth, os.path.dirname(path.rstrip("/")) or ".")
        if not path or parent is None or not os.path.isdir(parent):
            raise _error(errno.ENOENT)
        self._scratch.mkdir(0o700, exist_ok=True)
        name = f"{next(self._numbers)}-{os.path.basename(key)[-50:]}"
        place = self._layers[tooth][key] = str(self._scratch / name)
        return place

    def _compare(self, path: str, found: str) -> None:
        if found != path or path in self._compared:
            return
        self._compared.add(path)
        beside = os.path.join(self._folder, path)
        if os.path.isfile(beside) and not filecmp.cmp(path, beside, shallow=False):
            self._tell(
                f"the code reads {os.path.abspath(path)}, from the working directory, and not "
                f"{os.path.abspath(beside)}, which differs. To read that one, run from its folder"
            )


def _is_a_users(path: str) -> bool:
    """Devices, pipes and folders are opened as they are."""
    return os.path.isfile(path) and (not path.startswith(_SYSTEM) or path.startswith("/dev/shm/"))
