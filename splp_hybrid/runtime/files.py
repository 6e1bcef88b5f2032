"""The one place that reads and writes files: compression, encodings and atomic replacement."""

import bz2
import codecs
import gzip
import io
import itertools
import logging
import os
import tempfile
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..problem.errors import InputError

log = logging.getLogger("splp_hybrid")
_EXPANSION, _ALWAYS_ALLOWED = 100, 2**27  # a compressed file may grow this many times, or to this size
_TRIES, _BETWEEN_TRIES = 5, 0.1  # seconds; a virus scanner or an indexer holds a new file for a moment
_IN_USE = "it is open in another program"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path) -> bytes:
    """The content of a file, unpacked if it is gzip or bzip2 data."""
    try:
        if path.is_char_device():
            raise InputError(f"{path}: this is a device, not a file")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}") from None
    if not data.startswith((b"\x1f\x8b", b"BZh")):
        return data
    most = max(_ALWAYS_ALLOWED, _EXPANSION * len(data))
    unpacked = io.BytesIO()
    try:
        with (gzip if data[0] == 0x1F else bz2).open(io.BytesIO(data)) as stream:
            while piece := stream.read(2**20):
                if unpacked.write(piece) and unpacked.tell() > most:
                    raise InputError(f"{path}: it unpacks to over {most // 2**20} MB; unpack it first")
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the compressed data is damaged or cut short ({error})") from None
    return unpacked.getvalue()


def read_text(path: Path, encoding: str | None = None) -> str:
    return decode(read_bytes(path), path, encoding)


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """Text with ``\\n`` line ends. Without a mark or an ``encoding``: UTF-8, else Windows-1252."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    head = data[:200]
    if not (marked or encoding) and 2 < len(head) <= 3 * head.count(0):  # UTF-16 without its mark
        marked = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    stated = marked or encoding
    for attempt in (stated,) if stated else ("utf-8", "cp1252"):
        try:
            text = data.decode(attempt)
            break
        except LookupError:
            raise InputError(f"unknown encoding {attempt!r}") from None
        except UnicodeDecodeError as error:
            place = error.start
    else:
        raise InputError(f"{path}, byte {place}: not text in {stated or 'UTF-8, UTF-16 or Windows-1252'}")
    if "\0" in text:
        raise InputError(f"{path}, character {text.index(chr(0))}: this is a binary file, not text")
    if attempt != (stated or "utf-8"):
        log.warning("%s is not UTF-8 and is read as Windows-1252; if labels look wrong, use --encoding.", path)
    text = (text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text).removesuffix("\x1a")
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    return text


def _beside(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex[:12]}-{path.name[-100:]}")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns the system's refusals into an error that names the user's file."""
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror or error}") from None


def check_writable(path: Path) -> None:
    """Fail now, not after the work, if the file cannot be written."""
    with writing(path):
        if path.is_dir():
            raise OSError("it is a folder")
        if path.exists() and not os.access(path, os.W_OK):
            raise OSError("it is read-only")
        if path.is_file() or not path.exists():
            probe = _beside(path.resolve())
            probe.touch()
            probe.unlink()
        if path.is_file() and not _moved(target := path.resolve(), target):
            raise OSError(f"{_IN_USE}; close it there, or choose another name")


def _moved(source: Path, target: Path) -> bool:
    """Windows refuses while a program, such as Excel, has the target open."""
    for attempt in range(_TRIES):
        time.sleep(_BETWEEN_TRIES * bool(attempt))
        with suppress(PermissionError):
            os.replace(source, target)
            return True
    return False


def put_in_place(complete: Path, path: Path, expendable: bool = False) -> None:
    """If ``path`` is in use, the new file is kept under another name, which the error gives. Raises OSError."""
    if _moved(complete, target := path.resolve()):
        return
    if expendable:
        raise OSError(_IN_USE)
    stem, dot, endings = target.name.partition(".")
    names = (target.with_name(f"{stem}-{k}{dot}{endings}") for k in itertools.count(2))
    complete.rename(spare := next(name for name in names if not name.exists()))
    raise OSError(f"{_IN_USE}. Nothing is lost: the new one is {spare.name}, in the same folder")


@contextmanager
def replacing(path: Path, expendable: bool = False) -> Iterator[Path]:
    """A temporary path, with the same extension, that replaces ``path`` only once it is complete.

    A file is ``expendable`` if it will be written again, or can be made again.
    """
    target = path.resolve()
    temporary = _beside(target)
    try:
        with writing(path):
            if path.exists() and not path.is_file():  # a pipe or a device must not be replaced
                yield path
                return
            yield temporary
            with temporary.open("rb+") as stream:
                os.fsync(stream.fileno())
            if target.exists():
                temporary.chmod(target.stat().st_mode)
            put_in_place(temporary, path, expendable)
    finally:
        with suppress(OSError):
            temporary.unlink()


@contextmanager
def ascii_folder(near: Path | None = None) -> Iterator[Path]:
    """A temporary folder for a library that opens files by the system's code page, and so garbles other names."""
    shared = (os.environ.get(name) for name in ("PUBLIC", "PROGRAMDATA"))  # on Windows, without the user's name
    for parent in (near, tempfile.gettempdir(), *shared, "/tmp"):
        if parent and (parent := os.path.abspath(parent)).isascii():
            try:
                folder = tempfile.TemporaryDirectory(dir=parent, prefix=".splp-")
            except OSError:
                continue
            with folder:
                yield Path(folder.name)
            return
    raise InputError("HiGHS needs a temporary folder with a path of plain ASCII; set TMPDIR to one")


def write_text(path: Path, text: str, expendable: bool = False) -> None:
    """Write UTF-8 atomically, compressed if the name ends in .gz or .bz2."""
    write_bytes(path, text.encode("utf-8", "backslashreplace"), expendable)


def format_suffix(path: Path) -> str:
    """The extension that names a file's format, which comes before any that packs it."""
    suffix = path.suffix.lower()
    return Path(path.stem).suffix.lower() if suffix in (".gz", ".bz2") else suffix


def write_bytes(path: Path, data: bytes, expendable: bool = False) -> None:
    packer = {".gz": gzip, ".bz2": bz2}.get(path.suffix.lower())
    with replacing(path, expendable) as temporary:
        temporary.write_bytes(packer.compress(data) if packer else data)
