"""Random instances of the kinds that the generator trains on."""

import numpy as np

from ...problem.distances import Geography, distances
from ...problem.instance import Instance
from . import covers, kg
from .capacitated import cornuejols


def kg_type(rng: np.random.Generator, low: int = 300, high: int = 400) -> Instance:
    """With the default sizes, an instance of the paper's training set."""
    size, kind = int(rng.integers(low, high, endpoint=True)), str(rng.choice(list("abc")))
    return kg.generate(size, kind=kind, symmetric=bool(rng.integers(2)), seed=int(rng.integers(2**32)))


def euclidean(
    rng: np.random.Generator, sites: int | None = None, clients: int | None = None, opened: float | None = None
) -> Instance:
    """Points in a square, with opening costs under which about ``opened`` sites open."""
    m = sites or int(rng.integers(100, 500))
    n = clients or int(m * rng.uniform(1, 2))
    opened = opened or float(np.exp(rng.uniform(np.log(5), np.log(m / 4))))
    costs = distances(Geography(rng.random((m, 2)), rng.random((n, 2)), spherical=False)) * 7000
    opening = 1330 * n / opened**1.5 * rng.uniform(0.9, 1.1, m)
    return Instance(opening.round(), costs.round(), name=f"euclidean-{m}x{n}")


def covering(rng: np.random.Generator, size: int | None = None) -> Instance:
    """Equal opening costs, and a few cheap pairs per client or per site; the rest are prohibitive."""
    size = size or int(rng.integers(80, 200))
    cheap = rng.permuted(np.tile(np.arange(size) < rng.integers(8, 14), (size, 1)), axis=1)
    costs = np.where(cheap.T if rng.integers(2) else cheap, rng.integers(0, 5, (size, size)), 30000)
    return Instance(np.full(size, 3000), costs, name=f"covering-{size}")


def towns(rng: np.random.Generator, count: int, clusters: int) -> np.ndarray:
    """Points in a square of side 10,000, in clusters of very different sizes."""
    cluster = rng.choice(clusters, count, p=(shares := rng.pareto(1.5, clusters) + 0.1) / shares.sum())
    spread = 10_000 / np.sqrt(clusters) * rng.uniform(0.05, 0.5, clusters)
    return rng.uniform(0, 10_000, (clusters, 2))[cluster] + rng.normal(size=(count, 2)) * spread[cluster, None]


def geography(rng: np.random.Generator) -> Instance:
    """A p-median problem that is too large for a matrix to pay."""
    count = int(rng.integers(1500, 4000))
    most = int(count / np.exp(rng.uniform(np.log(4), np.log(30))))
    return Instance.from_points(towns(rng, count, 40), rounding="floor", max_sites=most, name=f"geography-{count}")


def _loaded(rng: np.random.Generator, single: bool) -> Instance:
    sites = int(rng.integers(30, 100))
    return cornuejols(rng, sites, 4 * sites, float(rng.choice([2, 3, 5, 10])), single)


def _coverage(rng: np.random.Generator) -> Instance:
    """Blocks of a city with their people, of whom the sites reach most but not all."""
    count, most = int(rng.integers(2000, 5000)), int(rng.integers(40, 120))
    points = np.vstack([rng.uniform(0, 10_000, (count // 2, 2)), towns(rng, count // 2, 12)])
    asked = {"radius": 10_000 * np.sqrt(rng.uniform(0.9, 1.2) / np.pi / most), "max_sites": most, "name": "coverage"}
    return Instance.from_points(points, demands=rng.geometric(0.01, len(points)), objective="coverage", **asked)


def _set_cover(rng: np.random.Generator, dearest: int) -> Instance:
    size = int(rng.integers(500, 1500))
    if rng.integers(2):
        return covers.as_instance(covers.on_a_map(rng, 4 * size, 2 * size, rng.uniform(30, 200), dearest))
    return covers.as_instance(covers.scattered(rng, size, 6 * size, rng.uniform(0.01, 0.03), dearest))


FAMILIES = {
    "paper": kg_type,
    "kg": lambda rng: kg_type(rng, 250, 750),
    "euclidean": euclidean,
    "covering": covering,
    "geography": geography,
    "coverage": _coverage,
    "unicost": lambda rng: _set_cover(rng, 1),
    "set-cover": lambda rng: _set_cover(rng, 100),
    "split": lambda rng: _loaded(rng, single=False),
    "single": lambda rng: _loaded(rng, single=True),
}
