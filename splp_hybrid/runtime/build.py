"""Which build of the package is running."""

import hashlib
import os
from pathlib import Path

# Kernels check every index, and the search compares its state with a recomputation. Several times slower.
CHECKED = os.environ.get("SPLP_CHECKED", "") not in ("", "0")
# No solver stands in for kernels that are missing, so a test meets the same code whatever the cache holds.
ALWAYS_COMPILES = CHECKED or os.environ.get("SPLP_ALWAYS_COMPILE", "") not in ("", "0")


def digest_of(folder: Path) -> str:
    """Changes with any source file, whatever it holds: compiled code freezes the constants that it imports."""
    digest = hashlib.sha256()
    for name, path in sorted((path.relative_to(folder).as_posix(), path) for path in folder.rglob("*.py")):
        digest.update(name.encode() + b"\0" + path.read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return digest.hexdigest()


# Taken at import, so that an upgrade under a running process does not lend its digest to the old code.
DIGEST = digest_of(Path(__file__).parents[1])
