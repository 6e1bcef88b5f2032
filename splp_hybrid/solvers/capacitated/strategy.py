"""A run with capacities. The bound comes first, because its choices of sites are good solutions."""

import math
from collections.abc import Iterable

from ...engine.scaled import OPEN
from ...engine.search import Search
from ...engine.solver import CostSolver
from ...engine.tree.driver import Tree
from ...engine.tree.proof import Proof
from ...runtime.clock import Clock
from ...runtime.threads import meanwhile
from . import parameters as params
from .highs import solve_with_highs
from .relaxation import CapacitatedRoot, offer_first_solution
from .loaded import Solution
from .scaled import CapacitatedInstance, scale_capacitated
from .search import CapacitatedChains
from .tree import CapacitatedWorkers


class CapacitatedSolver(CostSolver[CapacitatedInstance]):
    scale = staticmethod(scale_capacitated)
    chains = staticmethod(CapacitatedChains)

    def solve(self) -> None:
        self._solve(self.call.start)
        old, proving = self.incumbent, self.options.method != "cmcs" and not self.options.checkpoint
        if old.best and proving and self.result().stop_reason == "precision":  # prohibitive costs made the units coarse
            self.rescale(finer := scale_capacitated(self.instance, old.objective), old.solution)
            if (bound := old.cost(old.bound)) is not None:
                self.incumbent.raise_bound(finer.value_at_most(bound) - 1)
            self._solve(None)

    def _solve(self, start: Iterable[int] | None) -> None:
        incumbent, scaled = self.incumbent, self.incumbent.problem
        root = CapacitatedRoot(incumbent, bool(self.options.certificate))
        (assignment := root.worker.assignment).check_flow()
        with Proof[Solution](
            self, (scaled.units.scale / 2**scaled.shift, scaled.sites[scaled.status == OPEN])
        ) as proof:
            if start is not None:
                incumbent.offer(assignment.plan(scaled.from_instance(start), math.inf).solution)
            if incumbent.best is None:
                offer_first_solution(incumbent, assignment)
            if self.options.method == "cmcs":
                self.search_from_best().run(self.clock)
            else:
                self._bound_and_prove(root, proof)

    def _bound_and_prove(self, root: CapacitatedRoot, proof: Proof[Solution]) -> None:
        incumbent, clock, options, scaled = self.incumbent, self.clock, self.options, self.incumbent.problem

        # Bound, and dive for solutions.
        root.solve(clock.share(params.ROOT))
        root.dive(clock.share(params.DIVE))
        if not self.over and scaled.m * scaled.n > params.SECOND_ROOT_PAIRS:
            root.solve(clock.share(params.SECOND_ROOT))
        if proof.certifier:
            proof.certifier.begin(root.worker.piece(), min(root.node.bound, incumbent.cutoff))
        self.method = "exact"
        if self.over and not options.checkpoint:
            return

        # Prove with HiGHS, if asked to.
        if options.method == "highs":
            self.method = "highs"
            solve_with_highs(incumbent, root.node, clock)
            if self.over:
                return

        # Prove with the tree, and where the difficulty is packing a few clients, with HiGHS beside it.
        tree = proof.tree(CapacitatedWorkers(scaled, root.reach, bool(proof.certifier)), root.node)
        tree.run(clock.phase(clock.elapsed()))  # small trees end before a search would have helped
        may_race = scaled.data.single and options.method == "auto" and not options.needs_tree
        if may_race and scaled.unpacked(root.node.allowed).sum() <= params.HIGHS_PAIRS:
            tree.run(clock.phase(params.TREE_BEFORE_HIGHS))
            if not self.over:
                self._beside_highs(tree, root)
            if self.over:
                return
        proof.complete(tree, None if self.over else self.search_from_best())

    def _beside_highs(self, tree: Tree[Solution], root: CapacitatedRoot) -> None:
        def branch(clock: Clock) -> None:
            while tree.frontier and not (clock.expired() or self.over):
                tree.run(clock.phase(params.TREE_SLICE))

        with meanwhile(branch, self.clock):
            solve_with_highs(self.incumbent, root.node, self.clock.share(params.HIGHS))
        by_highs = self.incumbent.closed() and self.incumbent.details.get("highs_status") == "Optimal"
        self.method = "highs" if by_highs else "exact"

    def search_from_best(self) -> Search:
        return self.new_search(None if (best := self.incumbent.solution) is None else best.sites)
