"""Compiling every kernel ahead of its first use, by solving tiny problems of each kind."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np

from ..data.library.capacitated import cornuejols
from ..data.library.kg import generate
from ..engine.diagram import diagram
from ..engine.gate.incumbent import Incumbent
from ..mip.formulation import Formulation
from ..problem.distances import Geography
from ..problem.instance import Instance
from ..runtime.children import start_child, stop
from ..runtime.clock import Clock, interrupted
from ..runtime.threads import unless_stopped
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
from .covering.units import is_covering
from .dense.precompile import compile_proof_kernels
from .dense.scaled import scale_dense
from .dense.search import DenseChains
from .rules.ascent import Ascent
from .rules.relaxation import Relaxation
from .sparse.scaled import scale_sparse
from .sparse.search import REGIONAL, SparseChains


def _dense_search(factor: int) -> None:
    chains = DenseChains(scale_dense(Instance((small := generate(9)).opening_costs * factor, small.costs * factor)))
    chains.chain(chains.portfolio()[0])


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


class Step(NamedTuple):
    run: Callable[[], None]
    seconds: float  # roughly, for sharing the steps out evenly


STEPS = {
    "the search on small whole costs": Step(partial(_dense_search, 1), 4.5),
    "proofs on small whole costs": Step(partial(compile_proof_kernels, True), 8),
    "the search on large or decimal costs": Step(partial(_dense_search, 10**6), 4.5),
    "proofs on large or decimal costs": Step(partial(compile_proof_kernels, False), 8),
    "capacities": Step(_capacitated, 11),
    "covering": Step(_covering, 7),
    "decision diagrams and regions": Step(_diagrams, 5.5),
    "large maps": Step(_sparse, 4),
    "side rules": Step(_side_rules, 5.5),
    "sites placed anywhere": Step(_anywhere, 0.8),
}
_MOST_PROCESSES = 6  # with more, the longest step would end no sooner; each takes 0.4 GB


def steps_for(instance: Instance) -> tuple[str, ...]:
    """Those that a problem of this kind is likely to need."""
    if is_covering(instance):
        return "covering", "decision diagrams and regions"
    if instance.capacities is not None:
        return "capacities", "decision diagrams and regions"
    costs = "small whole costs" if instance.is_plain and scale_dense(instance).is_narrow else "large or decimal costs"
    return f"the search on {costs}", "proofs on small whole costs", "proofs on large or decimal costs"


def shares_of(count: int) -> list[list[str]]:
    """The longest step first, each to the process that has least so far."""
    shares: list[list[str]] = [[] for _ in range(count)]
    for name in sorted(STEPS, key=lambda name: -STEPS[name].seconds):
        min(shares, key=lambda share: sum(STEPS[each].seconds for each in share)).append(name)
    return shares


def compile_all(processes: int = 1, ready: Callable[[str], None] = lambda _: None) -> None:
    """numba compiles one kernel at a time, so other processes take a share. What they leave undone is done here."""
    shares, children = shares_of(min(processes, _MOST_PROCESSES)), {}
    try:
        with suppress(OSError):
            for k in range(1, len(shares)):
                children[k] = start_child(compile_in_a_child, False, *shares[k])
        for k, share in enumerate(shares):
            if k in children:
                unless_stopped(children[k].wait, interrupted)
            for name in share:
                STEPS[name].run()
                ready(name)
    finally:
        for child in children.values():
            stop(child)


def compile_in_a_child(politely: bool, *names: str) -> None:
    if politely and hasattr(os, "nice"):
        os.nice(10)
    for name in names:
        STEPS[name].run()
    os._exit(0)  # an orderly end would spend seconds on numba's objects
