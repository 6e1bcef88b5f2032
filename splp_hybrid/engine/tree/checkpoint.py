"""The state of a tree search on disk."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...problem.errors import InputError, shown
from ...runtime.documents import parse_document, write_document
from ...runtime.files import read_text
from ..gate.incumbent import Incumbent
from ..protocols import S, Subproblem
from ..scaled import CLOSED, NO_SOLUTION, ScaledInstance
from .driver import Tree

_FORMAT = "checkpoint"
_FIELDS = {
    "instance": str,
    "fingerprint": str,
    "cutoff": int,
    "incumbent": list | None,
    "nodes": int,
    "subproblems": list,
}


class Resumed(NamedTuple):
    frontier: list[Subproblem]
    cutoff: int
    certificate_bytes: Any  # how much of a certificate had been written, if any


def _checksum(fields: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps([fields.get(key) for key in _FIELDS]).encode()).hexdigest()


def save(path: Path, name: str, scaled: ScaledInstance[S], tree: Tree[S], certificate_bytes: int | None) -> None:
    solution = tree.incumbent.solution
    fields = {
        "instance": name,
        "fingerprint": scaled.fingerprint,
        "cutoff": tree.current_cutoff(),
        "incumbent": None if solution is None else scaled.to_stored(solution),
        "nodes": tree.incumbent.nodes,
        "subproblems": [
            {
                "status": (each.status + ord("0")).tobytes().decode(),
                "multipliers": each.multipliers.astype(float).round(3).tolist(),
                "bound": each.bound,
            }
            | ({} if each.allowed is None else {"allowed": each.allowed.astype("<i8").tobytes().hex()})
            for each in tree.open_subproblems()
        ],
    }
    fields |= {"certificate_bytes": certificate_bytes, "checksum": _checksum(fields)}
    write_document(path, _FORMAT, fields, expendable=True)


def _bits(text: str, m: int, n: int) -> Any:
    return np.frombuffer(bytes.fromhex(text), "<i8").astype(np.int64).reshape(m, -(-n // 64))


def resume(path: Path, incumbent: Incumbent[ScaledInstance[Any]]) -> Resumed:
    """It also offers the saved solution."""
    scaled = incumbent.problem
    saved = parse_document(read_text(path), path, _FORMAT, checksum=str, **_FIELDS)
    if saved["checksum"] != _checksum(saved):
        raise InputError(f"{path}: the checkpoint is damaged: its checksum does not match")
    if saved["fingerprint"] != scaled.fingerprint:
        raise InputError(f"{path}: this checkpoint is of another instance, {shown(saved['instance'])}")
    try:
        frontier = [
            Subproblem(
                (np.frombuffer(each["status"].encode(), np.uint8) - ord("0")).reshape(scaled.m),
                np.array(each["multipliers"], float).reshape(scaled.n),
                int(each["bound"]),
                _bits(each["allowed"], scaled.m, scaled.n) if "allowed" in each else None,
            )
            for each in saved["subproblems"]
        ]
        if any(each.status.max(initial=0) > CLOSED or abs(each.bound) >= NO_SOLUTION for each in frontier):
            raise ValueError
        if saved["incumbent"] is not None:
            incumbent.offer(scaled.from_stored(saved["incumbent"]))
    except (KeyError, IndexError, TypeError, ValueError, AttributeError):
        raise InputError(f"{path}: the checkpoint is damaged: it does not fit the instance") from None
    if saved["cutoff"] < incumbent.cutoff:
        raise InputError(f"{path}: this checkpoint was made with a wider gap; give that gap, or another file")
    incumbent.nodes = saved["nodes"]
    return Resumed(frontier, saved["cutoff"], saved.get("certificate_bytes"))
