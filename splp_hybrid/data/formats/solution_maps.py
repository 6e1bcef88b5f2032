"""A plan as the features of a map, in GeoJSON or a GeoPackage, and as a Parquet table of its trips."""

import json
import struct
import warnings
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from ...problem.arrays import Array
from ...problem.errors import InputError
from ...problem.plan import Plan
from ...problem.projections import LON_LAT, crs_of, geo, reprojected
from ...runtime.documents import to_json
from ...runtime.files import write_bytes, write_text
from ..tables.layers import through_gdal
from .solution_tables import Flow, flow_rows, more_of_plant, more_of_site

STAMP = "splp_hybrid"  # the member, table or metadata that holds the summary
_LAYERS = {"site": "sites", "client": "clients", "assignment": "assignments", "plant": "plants", "supply": "supplies"}
_POINTS = ("site", "client", "plant")


class Feature(NamedTuple):
    role: str
    coordinates: Any  # of a point; or a list of lines, which are two where a trip crosses the antimeridian; or None
    properties: dict[str, Any]


def own_system(plan: Plan) -> str | None:
    """That in which the places came. A line that wraps round the Earth can be cut only in degrees."""
    if (places := plan.instance.geography) is None or not places.spherical:
        return places.crs if places else None
    wraps = np.ptp(np.append(places.sites[:, 0], places.clients[:, 0])) > 180
    return LON_LAT if wraps or not places.origin else places.origin


def _cut(first: list[float], second: list[float]) -> list[list[list[float]]]:
    """The short way between two places in degrees, in pieces that do not cross the antimeridian (RFC 7946, 3.1.9)."""
    (x1, y1), (x2, y2) = first, second
    if abs(x2 - x1) <= 180:
        return [[first, second]]
    edge = 180.0 if x1 > 0 else -180.0
    if x1 == edge or x2 == -edge:
        return [[[-edge, y1], second]] if x1 == edge else [[first, [edge, y2]]]
    y = y1 + (y2 - y1) * (edge - x1) / (x2 + 2 * edge - x1)
    return [[first, [edge, y]], [[-edge, y], second]]


def features_of(plan: Plan, flows: list[Flow], crs: str | None) -> Iterator[Feature]:
    instance, places = plan.instance, plan.instance.geography

    def located(points: Array | None, rows: Any) -> list[Any]:
        if places is None or points is None or not len(rows):
            return [None] * len(rows)
        points = reprojected(points[rows], LON_LAT if places.spherical else str(places.crs), str(crs), instance.name)
        return np.where((points > 180) & (crs == LON_LAT), points - 360, points).tolist()

    def line(first: Any, second: Any) -> Any:
        return first and second and (_cut(first, second) if crs == LON_LAT else [[first, second]])

    sites, clients = (places.sites, places.clients) if places else (None, None)
    for site, point in zip(plan.sites, located(sites, [each.index for each in plan.sites]), strict=True):
        about = {"site": site.label, "clients": site.clients, "load": site.load, "opening_cost": site.opening_cost}
        yield Feature("site", point, about | more_of_site(plan, site))
    for flow, at, to in zip(flows, located(clients, plan.client), located(sites, plan.site), strict=True):
        about = {"client": flow.client, "site": flow.site} | ({"share": flow.share} if plan.has_flows else {})
        yield Feature("client", at, about | {"demand": flow.demand, "distance": flow.distance})
        if flow.site is not None:
            yield Feature("assignment", line(at, to), about | {"cost": flow.cost, "distance": flow.distance})
    plants, built = instance.plants.points if instance.plants else None, plan.decisions.built
    for plant, point in zip(plan.plants, located(plants, [each.index for each in plan.plants]), strict=True):
        about = {"plant": plant.label, "load": plant.load, "opening_cost": plant.opening_cost}
        yield Feature("plant", point, about | more_of_plant(plan, plant))
    for supply, *ends in zip(
        plan.supplies(), located(plants, built.plant), located(sites, built.supplied), strict=True
    ):
        yield Feature("supply", line(*ends), dict(zip(("plant", "site", "amount", "cost"), supply, strict=True)))


def write_geojson(plan: Plan, summary: dict[str, Any], path: Path) -> None:
    def as_json(role: str, coordinates: Any, properties: dict[str, Any]) -> dict[str, Any]:
        kind = "Point" if role in _POINTS else "MultiLineString"
        if kind != "Point" and coordinates and len(coordinates) == 1:
            kind, coordinates = "LineString", coordinates[0]
        geometry = coordinates and {"type": kind, "coordinates": coordinates}
        return {"type": "Feature", "geometry": geometry, "properties": {"role": role} | properties}

    features = [as_json(*each) for each in features_of(plan, flow_rows(plan), LON_LAT)]
    write_text(path, to_json({"type": "FeatureCollection", STAMP: summary, "features": features}) + "\n")


def _well_known(feature: Feature) -> bytes | None:
    """A Point or a MultiLineString, in binary."""
    if (coordinates := feature.coordinates) is None or feature.role in _POINTS:
        return coordinates and struct.pack("<BI2d", 1, 1, *coordinates)
    lines = (struct.pack("<BII4d", 1, 2, 2, *first, *second) for first, second in coordinates)
    return struct.pack("<BII", 1, 5, len(coordinates)) + b"".join(lines)


def _column(cells: list[Any]) -> tuple[Array, Array]:
    """The values in one type, and which are empty."""
    kinds, empty = {type(cell) for cell in cells if cell is not None}, np.array([cell is None for cell in cells])
    if kinds <= {int, float}:
        is_whole = kinds == {int} and all(abs(cell or 0) < 2**63 for cell in cells)
        return np.array([cell or 0 for cell in cells], np.int64 if is_whole else float), empty
    return np.array([str(cell) for cell in cells], object), empty


def write_geopackage(plan: Plan, summary: dict[str, Any], path: Path) -> None:
    """A layer per role. Without coordinates they are plain tables."""
    pyogrio, crs, layers = geo("pyogrio"), own_system(plan), dict[str, list[Feature]]()
    for feature in features_of(plan, flow_rows(plan), crs):
        layers.setdefault(_LAYERS[feature.role], []).append(feature)
    texts = ((key, value if isinstance(value, str) else to_json(value)) for key, value in summary.items())
    layers[STAMP] = [Feature("summary", None, {"field": key, "value": text}) for key, text in texts]
    with TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of a layer without a system
        for name, features in layers.items():
            header, is_drawn = list(features[0].properties), features[0].coordinates is not None
            values, masks = zip(*(_column([each.properties[key] for each in features]) for key in header), strict=True)
            shapes = np.array(list(map(_well_known, features)), object) if is_drawn else None
            kind = "Point" if features[0].role in _POINTS else "MultiLineString"
            about = {"geometry_type": kind, "crs": "EPSG:4326" if crs == LON_LAT else crs} if is_drawn else {}
            try:
                pyogrio.raw.write(Path(folder, "plan.gpkg"), shapes, values, header, list(masks), layer=name, **about)
            except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
                raise InputError(f"{path}: cannot write it: {error}") from None
        write_bytes(path, Path(folder, "plan.gpkg").read_bytes())


def read_geopackage(path: Path) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The summary, and the properties of each feature with its role."""
    pyogrio = geo("pyogrio")
    with through_gdal(path) as file:

        def rows(layer: str) -> list[dict[str, Any]]:
            about, _, _, columns = pyogrio.raw.read(file, layer=layer, read_geometry=False)
            return [
                dict(zip(about["fields"], row, strict=True))
                for row in zip(*(each.tolist() for each in columns), strict=True)
            ]

        if STAMP not in (names := pyogrio.list_layers(file)[:, 0].tolist()):
            raise InputError(f"{path}: this is not a splp-hybrid solution file")
        texts = {row["field"]: row["value"] for row in rows(STAMP)}
        summary = {
            key: text if key in ("format", "instance", "status") else json.loads(text) for key, text in texts.items()
        }
        return summary, [row | {"role": role} for role, name in _LAYERS.items() if name in names for row in rows(name)]


def write_parquet(plan: Plan, summary: dict[str, Any], path: Path) -> None:
    """A row per flow, with its line where the places are known. The rest of the plan is in the metadata."""
    import pyarrow as pa
    from pyarrow import parquet

    features = list(features_of(plan, flows := flow_rows(plan), crs := own_system(plan)))
    names = ["client", "site", *["share"] * plan.has_flows, "demand", "distance", "cost"]
    cells = ((name, _column([getattr(flow, name) for flow in flows])) for name in names)
    columns = {name: pa.array(values, mask=empty) for name, (values, empty) in cells}
    others = [{"role": each.role} | each.properties for each in features if each.role not in ("client", "assignment")]
    metadata = {STAMP: to_json(summary | {"features": others})}
    if plan.instance.geography:
        lines = (_well_known(each) for each in features if each.role == "assignment")
        columns["geometry"] = pa.array([None if flow.site is None else next(lines) for flow in flows], pa.binary())
        about: dict[str, Any] = {"encoding": "WKB", "geometry_types": ["MultiLineString"]}
        about |= {} if crs == LON_LAT else {"crs": crs and crs_of(crs, str(path)).to_json_dict()}
        metadata["geo"] = to_json({"version": "1.0.0", "primary_column": "geometry", "columns": {"geometry": about}})
    parquet.write_table(pa.table(columns, metadata=metadata), stream := pa.BufferOutputStream())
    write_bytes(path, stream.getvalue().to_pybytes())


def read_trips(data: bytes, path: Path) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """As ``read_geopackage``, from Parquet."""
    from ..tables.parquet import read_parquet

    if (text := ((table := read_parquet(data, path)).schema.metadata or {}).get(STAMP.encode())) is None:
        raise InputError(f"{path}: this is not a splp-hybrid solution file")
    summary, flows = json.loads(text), table.select([name for name in table.column_names if name != "geometry"])
    return summary, [*summary.pop("features"), *(row | {"role": "client"} for row in flows.to_pylist())]
