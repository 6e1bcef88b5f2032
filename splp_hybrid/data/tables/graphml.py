"""Graphs of osmnx and NetworkX, in GraphML or in memory: a sheet of edges, with lines if the nodes have places."""

import io
import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ...problem.errors import InputError
from .lines import Lines, lines_of_texts
from .sheet import Sheet, label_of
from .values import flag_of

_AXES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))
_NOT_COLUMNS = ("from", "to", "u", "v", "oneway", "geometry")  # the edges themselves say this


def is_graphml(data: bytes) -> bool:
    return bool(re.match(rb"(\xef\xbb\xbf)?\s*<", data[:200])) and b"<graphml" in data[:4000]


def graphml_sheet(data: bytes, path: Path) -> Sheet:
    if b"<!ENTITY" in data:
        raise InputError(f"{path}: it declares entities, which GraphML has no use for")
    try:
        about, nodes, edges = _elements(data)
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{path}: not valid GraphML ({error})") from None
    return _sheet_of(str(path), about, nodes, edges)


def networkx_sheet(graph: Any, name: str) -> Sheet:
    """From the graph itself."""

    def texts(attributes: dict[Any, Any]) -> dict[str, str]:
        return {str(key): label_of(value) for key, value in attributes.items()}

    about = texts(graph.graph) | {"edgedefault": "directed" if graph.is_directed() else "undirected"}
    nodes = {str(node): texts(own) for node, own in graph.nodes(data=True)}
    return _sheet_of(name, about, nodes, [(str(a), str(b), None, texts(own)) for a, b, own in graph.edges(data=True)])


def _sheet_of(path: str, about: dict[str, str], nodes: dict[str, dict[str, str]], edges: list[Any]) -> Sheet:
    if not edges:
        raise InputError(f"{path}: the graph has no edges")
    names = [name for name in dict.fromkeys(key for *_, each in edges for key in each) if name not in _NOT_COLUMNS]
    rows: list[list[Any]] = [["from", "to", "oneway", *names]]
    listed, overruled = {(source, target) for source, target, *_ in edges}, 0
    for source, target, directed, own in edges:
        is_directed = directed in ("true", "1") or (directed is None and about["edgedefault"] == "directed")
        stated = flag_of(own.get("oneway") or "?")
        overruled += bool(stated and not is_directed)
        is_oneway = is_directed and (stated is not False or (target, source) in listed)
        rows.append([source, target, "yes" if is_oneway else "no", *map(own.get, names)])
    sheet = Sheet(path, rows, list(range(len(rows))), is_headed=True, places=lambda k: f"{path}, edge {k + 1}")
    if overruled:
        sheet.warnings.append(f"{path}: the graph is undirected, so its {overruled:,} one-way streets run both ways.")
    first = next(iter(nodes.values()), {})
    if axes := next((pair for pair in _AXES if first.keys() >= set(pair)), None):
        sheet.lines, sheet.crs = _lines(nodes, edges, axes), about.get("crs", None if "x" in axes else "EPSG:4326")
    return sheet


def _elements(
    data: bytes,
) -> tuple[dict[str, str], dict[str, dict[str, str]], list[tuple[str, str, Any, dict[str, str]]]]:
    """The attributes of the graph, of each node, and of each edge after its ends and whether it is directed."""
    names, about, nodes, edges = dict[str, str](), {"edgedefault": "directed"}, {}, []
    defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}, "graph": {}}

    def attributes(element: ElementTree.Element, kind: str) -> dict[str, str]:
        return defaults[kind] | {names[key]: each.text or "" for each in element if (key := each.get("key"))}

    for _, element in ElementTree.iterparse(io.BytesIO(data)):
        if (tag := element.tag.rpartition("}")[2]) == "key":
            names[element.attrib["id"]] = name = element.get("attr.name", element.attrib["id"])
            for kind in defaults if len(element) and element[-1].tag.endswith("default") else ():
                defaults[kind] |= {name: element[-1].text or ""} if element.get("for") in (kind, "all", None) else {}
        elif tag == "node":
            nodes[element.attrib["id"]] = attributes(element, tag)
            element.clear()
        elif tag == "edge":
            ends = element.attrib["source"], element.attrib["target"]
            edges.append((*ends, element.get("directed"), attributes(element, tag)))
            element.clear()
        elif tag == "graph":
            about |= attributes(element, tag) | element.attrib
    return about, nodes, edges


def _lines(nodes: dict[str, dict[str, str]], edges: list[Any], axes: tuple[str, str]) -> Lines | None:
    """An edge without a geometry of its own is straight."""
    places = {name: " ".join(own.get(axis, "") for axis in axes) for name, own in nodes.items()}
    texts = [own.get("geometry") or f"LINESTRING ({places.get(a)}, {places.get(b)})" for a, b, _, own in edges]
    lines = lines_of_texts(texts)
    return lines if lines and np.isfinite(lines.vertices).all() else None
