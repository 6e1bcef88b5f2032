"""Tree certificates on disk: a header, pieces of steps, and a closing claim. docs/formats.md specifies them."""

import os
import struct
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import zstandard

from ...problem.arrays import Array
from ...problem.errors import InputError
from ...problem.instance import Instance
from ...runtime.documents import checked, parse_json, stamped, to_json
from ...runtime.files import put_in_place, writing
from .sources import version_for

FORMAT = "tree-certificate"
MAGIC = b"SPLPTREE"
NO_BRANCH, PRUNED = -1, -2
_FRAME, _PIECE = struct.Struct("<cI"), struct.Struct("<Iii")
_LARGEST = 2**28  # bytes of an unpacked piece
_ORDINARY, _MOST_PACKED = 2**24, 1000  # a larger piece of several steps is at most this many times its packed size


COVERED = "the least cost, without single sourcing, unserved demand or side rules"


def covers(instance: Instance) -> bool:
    """Whether the format can hold a proof for it."""
    divisible = instance.capacities is None or instance.splits_demand
    return divisible and instance.unserved_cost is None and instance.is_plain


def shape_of(instance: Instance, opened: int) -> tuple[int, int]:
    """The sites and the prices of a step, where this many sites are taken to be open."""
    sites = instance.n_sites - len(instance.forced_closed) - opened
    return sites, instance.n_clients + (0 if instance.capacities is None else 1 + sites)


def _one_step(sites: int, prices: int) -> int:
    """The most bytes of a piece that has one step."""
    return _PIECE.size + 4 + 2 * sites + 8 * prices


def _is_readable(data: bytes, sites: int, prices: int) -> bool:
    size = zstandard.frame_content_size(data)
    return 0 <= size < _LARGEST and size <= max(_ORDINARY, _one_step(sites, prices), _MOST_PACKED * len(data))


class Piece(NamedTuple):
    """Steps of the proof. Each takes the part ``before``, fixes it to ``after``, and may branch or prune it."""

    shift: int  # the prices are multiplied by 2^shift
    site: Array  # [step]: the site that it branches on, NO_BRANCH or PRUNED
    before: Array  # [step, site]
    after: Array
    prices: Array  # [step that does not branch, client]; with capacities, charges follow


def packed(piece: Piece) -> bytes:
    head, prices = _PIECE.pack(len(piece.site), piece.shift, piece.prices.itemsize), piece.prices
    planes = prices.astype(f"<i{prices.itemsize}", copy=False).view(np.uint8).reshape(-1, prices.itemsize).T
    body = piece.site.astype("<i4"), piece.before, piece.before ^ piece.after, planes  # like bytes side by side
    return zstandard.compress(b"".join([head, *(each.tobytes() for each in body)]), 1)


class Sealed(NamedTuple):
    """A piece as it is stored, so that whoever checks it also unpacks it."""

    data: bytes
    path: Path
    end: int  # in the file

    def opened(self, sites: int, prices: int) -> Piece:
        try:
            if not _is_readable(self.data, sites, prices):
                raise ValueError("it is too large, or does not state its size")
            return _unpacked(zstandard.decompress(self.data), sites, prices)
        except (ValueError, zstandard.ZstdError, struct.error) as error:
            raise InputError(f"{self.path}, byte {self.end}: a piece is damaged ({error})") from None


def _unpacked(data: bytes, sites: int, columns: int) -> Piece:
    steps, shift, width = _PIECE.unpack_from(data)
    rest = np.frombuffer(data, np.uint8, offset=_PIECE.size)
    site = rest[: 4 * steps].view("<i4")
    before, changes = rest[4 * steps : (4 + 2 * sites) * steps].reshape(2, steps, sites)
    if width not in (2, 8) or abs(shift) > 61:
        raise ValueError("its prices have an unknown width or scale")
    prices = np.stack(list(rest[(4 + 2 * sites) * steps :].reshape(width, -1)), axis=1).view(f"<i{width}")
    return Piece(shift, site, before, before ^ changes, prices.reshape(int((site < 0).sum()), columns))


class TreeWriter:
    """Writes beside the file, and takes its name once the claim is in."""

    def __init__(self, path: Path, header: dict[str, Any], resume_at: int | None, shape: tuple[int, int]) -> None:
        if _one_step(*shape) >= _LARGEST:
            raise InputError(f"{path}: a certificate cannot be written for this many sites and clients")
        self._shape = shape
        self._path, self._part, self._lock = path, path.with_name(path.name + ".part"), threading.Lock()
        start = MAGIC + _frame(b"H", to_json(stamped(FORMAT, header, version_for(header["source"]))).encode())
        with writing(path):
            if resume_at is None:
                self._file: IO[bytes] = self._part.open("wb")
                self._file.write(start)
            else:
                self._resume(start, resume_at)

    def _resume(self, start: bytes, resume_at: int) -> None:
        earlier = self._part if self._part.exists() else self._path
        if not earlier.is_file() or earlier.stat().st_size < resume_at:
            raise InputError(f"{self._path}: the checkpoint needs the certificate that was written with it")
        with earlier.open("rb") as stream:
            if stream.read(len(start)) != start:
                raise InputError(f"{earlier}: this is not the certificate that was written with the checkpoint")
        self._file = earlier.replace(self._part).open("rb+")
        self._file.truncate(resume_at)
        self._file.seek(resume_at)

    def add(self, piece: bytes) -> None:
        with self._lock, writing(self._path):
            self._file.writelines(_frame(b"P", part) for part in self._readable(piece))

    def _readable(self, data: bytes) -> Iterator[bytes]:
        """The piece, halved until a reader takes it."""
        if _is_readable(data, *self._shape):
            yield data
            return
        shift, site, before, after, prices = _unpacked(zstandard.decompress(data), *self._shape)
        half = len(site) // 2
        halves = np.split(prices, [(site[:half] < 0).sum()])
        for steps, rows in zip((slice(half), slice(half, None)), halves, strict=True):
            yield from self._readable(packed(Piece(shift, site[steps], before[steps], after[steps], rows)))

    def synced(self) -> int:
        """How many bytes are safely on disk."""
        with self._lock, writing(self._path):
            self._file.flush()
            os.fsync(self._file.fileno())
            return self._file.tell()

    def close(self, claim: dict[str, Any]) -> None:
        with writing(self._path):
            self._file.write(_frame(b"C", to_json(claim).encode()))
            self.synced()
            self._file.close()
            put_in_place(self._part, self._path)


def _frame(kind: bytes, body: bytes) -> bytes:
    return _FRAME.pack(kind, len(body)) + body


def is_tree(path: Path) -> bool:
    try:
        with path.open("rb") if path.is_file() else open(os.devnull, "rb") as stream:
            return stream.read(len(MAGIC)) == MAGIC
    except OSError:
        return False


class TreeReader:
    """``claim`` is set once all pieces have been read."""

    def __init__(self, stream: IO[bytes], path: Path) -> None:
        self._stream, self._path = stream, path
        self._size = stream.seek(0, os.SEEK_END)
        stream.seek(len(MAGIC))
        self.header = checked(
            self._json(self._next()[1]), path, FORMAT, instance=str, source=dict, opened=list, scale=list
        )
        self.claim: dict[str, Any] = {}

    def _next(self) -> tuple[bytes, bytes]:
        head, place = self._stream.read(_FRAME.size), self._stream.tell()
        kind, size = _FRAME.unpack(head) if len(head) == _FRAME.size else (b"", self._size)
        if place + size > self._size or len(body := self._stream.read(size)) < size:
            raise InputError(f"{self._path}, byte {place}: the certificate is cut short or damaged")
        return kind, body

    def _json(self, body: bytes) -> Any:
        return parse_json(body.decode(errors="replace"), self._path)

    def pieces(self) -> Iterator[Sealed]:
        while (frame := self._next())[0] == b"P":
            yield Sealed(frame[1], self._path, self._stream.tell())
        if frame[0] != b"C" or not isinstance(claim := self._json(frame[1]), dict):
            raise InputError(f"{self._path}: the certificate does not end in a claim")
        self.claim = claim
