"""Compiling every kernel ahead of its first use, by solving tiny problems of each kind."""

import os
from collections.abc import Callable, Iterator

import numpy as np

from ..data.library.capacitated import cornuejols
from ..data.library.kg import generate
from ..engine.diagram import diagram
from ..engine.gate.incumbent import Incumbent
from ..mip.formulation import Formulation
from ..problem.distances import Geography
from ..problem.instance import Instance
from ..runtime.clock import Clock
from .anywhere.geometry import Surface
from .anywhere.search import Search, clients_for
from .capacitated import ascent
from .capacitated import diagram as assignment_diagram
from .capacitated.scaled import scale_capacitated
from .capacitated.search import LOADED, CapacitatedChain
from .capacitated.tree import CapacitatedWorkers
from .covering.relaxation import CoveringRelaxation
from .covering.scaled import scale_covering
from .covering.search import ANNEALED, CoveringChain
from .dense.parameters import NodeParameters
from .dense.relaxation import Lagrangian
from .dense.scaled import scale_dense
from .dense.search import DenseChains
from .dense.tree import DenseWorkers
from .rules.ascent import Ascent
from .rules.relaxation import Relaxation
from .sparse.scaled import scale_sparse
from .sparse.search import REGIONAL, SparseChains


def _dense(instance: Instance) -> None:
    chains = DenseChains(scaled := scale_dense(instance))
    chains.chain(chains.portfolio()[0])
    multipliers = Lagrangian(scaled, Clock()).u
    for gap in (0, np.inf):  # the tree's costs may be narrow or wide, whatever the search's are
        DenseWorkers(scaled, gap, multipliers, NodeParameters()).worker()


def _capacitated() -> None:
    scaled = scale_capacitated(cornuejols(np.random.default_rng(0), 3, 9, 3, single=True))
    CapacitatedWorkers(scaled, 1).worker()
    CapacitatedChain(scaled, LOADED)


def _sparse() -> None:
    scaled = scale_sparse(Instance.from_points([[0, 0], [0, 1], [1, 1]], max_sites=2))
    SparseChains(scaled).chain(REGIONAL).restart(scaled.first, 0)


def _covering() -> None:
    scaled = scale_covering(Instance.from_points([[0, 0], [0, 1], [1, 1]], objective="coverage", radius=1, max_sites=1))
    CoveringChain(scaled.tables, ANNEALED)
    CoveringRelaxation(Incumbent(scaled, Clock()))


def _diagrams() -> None:
    for prepare in (diagram.compiled, assignment_diagram.compiled, ascent.compiled):
        prepare()


def _anywhere() -> None:
    clients = clients_for(Surface(Geography(point := np.zeros((1, 2)), point, False)), np.ones(1), np.ones(1))
    Search(clients, 0.0, (1, 1), 0, 1)


def _side_rules() -> None:
    Ascent(Relaxation(Formulation(Instance([1], [[1]], budget=1))))


def steps() -> Iterator[tuple[str, Callable[[], None]]]:
    small = generate(9)
    yield "capacities", _capacitated
    yield "large or decimal costs", lambda: _dense(Instance(small.opening_costs * 10**6, small.costs * 10**6))
    yield "small whole costs", lambda: _dense(small)
    yield "large maps", _sparse
    yield "covering", _covering
    yield "decision diagrams and regions", _diagrams
    yield "side rules", _side_rules
    yield "sites placed anywhere", _anywhere


def compile_all(politely: bool = False) -> None:
    if politely and hasattr(os, "nice"):
        os.nice(10)
    for _, step in steps():
        step()
