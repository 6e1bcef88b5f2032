"""A log of finished work that lets a long run resume: a header line, then one JSON line per result."""

import json
from pathlib import Path
from typing import Any

from ..problem.errors import InputError
from .documents import parse_document, stamped, to_json
from .files import read_bytes, write_text, writing

_FORMAT = "journal"


class Journal:
    def __init__(self, path: Path, settings: dict[str, Any]) -> None:
        """Open it, or start it. Results made with other ``settings`` are refused."""
        self.path = path
        self.results: dict[str, Any] = {}
        if not path.exists():
            write_text(path, to_json(stamped(_FORMAT, {"settings": settings})) + "\n")
            return
        header, *lines = read_bytes(path).decode("utf-8", "replace").split("\n")
        saved = parse_document(header, path, _FORMAT, settings=dict)["settings"]
        if differing := [key for key, value in json.loads(to_json(settings)).items() if saved.get(key) != value]:
            raise InputError(f"{path}: it belongs to a run with another {differing[0]}; use another output folder")
        for line in lines:
            try:
                key, result = json.loads(line)
                self.results[key] = result
            except (ValueError, TypeError, RecursionError):
                continue  # torn by a kill; that piece of work is done again

    def record(self, key: str, result: Any) -> None:
        self.results[key] = result
        with writing(self.path), self.path.open("a", encoding="utf-8") as stream:
            stream.write("\n" + to_json([key, result]))
