"""Where compiled kernels are kept: one file each, so that processes can add to a folder at the same time."""

import os
import shutil
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from ..problem.errors import InputError
from .build import DIGEST
from .files import check_writable, write_bytes

_PREFIX = "splp-hybrid-"
_IN_THE_PACKAGE = Path(__file__).parents[1] / "__pycache__"


def _users_cache() -> Path:
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home() / "AppData" / "Local")
    if sys.platform == "darwin":
        return Path.home() / "Library" / "Caches"
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")


def _candidates() -> list[Path]:
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    roots = [Path(chosen).absolute(), _IN_THE_PACKAGE] if chosen else [_IN_THE_PACKAGE]
    with suppress(RuntimeError):  # a container's user may have no home
        roots.append(_users_cache() / "splp-hybrid")
    return [root / f"{_PREFIX}{DIGEST[:16]}" for root in roots]


def _is_writable(folder: Path, create: bool) -> bool:
    try:
        if create:
            folder.mkdir(parents=True, exist_ok=True)
        check_writable(folder / "probe")
    except (OSError, InputError):
        return False
    return True


@cache
def writable_folder() -> Path | None:
    return next((folder for folder in _candidates() if _is_writable(folder, create=True)), None)


@cache
def _readable_folders() -> list[Path]:
    """The one that is written to, and all that are read-only, such as a container image's."""
    own = writable_folder()
    return [folder for folder in _candidates() if folder == own or not _is_writable(folder, create=False)]


def stored(name: str) -> list[Path]:
    return [folder / name for folder in _readable_folders() if os.path.isfile(folder / name)]


def store(name: str, code: bytes) -> None:
    """A failure, such as a full disk, only costs the next run a compilation."""
    if (folder := writable_folder()) is None:
        return
    with suppress(InputError):
        write_bytes(folder / name, code, expendable=True)
    if folder.parent == _IN_THE_PACKAGE:  # any other folder may serve several versions
        for old in set(folder.parent.glob(f"{_PREFIX}*")) - {folder}:
            shutil.rmtree(old, ignore_errors=True)
