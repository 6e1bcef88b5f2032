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
from .assignment import AssignmentSubproblem
from .highs import solve_with_highs
from .loaded import Solution
from .regions import parameters as regional
from .regions.search import RegionSearch
from .regions.strategy import bound_and_search, offer_first_plan
from .relaxation import CapacitatedRoot, offer_first_solution, opening_dominates
from .scaled import CapacitatedInstance, scale_capacitated
from .search import CapacitatedChains
from .split_start import start_from_split
from .tree import CapacitatedWorkers


class CapacitatedSolver(CostSolver[CapacitatedInstance]):
    scale = staticmethod(scale_capacitated)
    chains = staticmethod(CapacitatedChains)
    _regions: RegionSearch | None = None
    _may_rescale = False

    def solve(self) -> None:
        self._may_rescale = self.options.method != "cmcs" and not self.options.checkpoint
        self._solve(self.call.start)
        if (old := self.incumbent).best and self._may_rescale and self.result().stop_reason == "precision":
            self._may_rescale = False  # prohibitive costs made the units coarse
            self.rescale(finer := scale_capacitated(self.instance, old.objective), old.solution)
            if (bound := old.cost(old.bound)) is not None:
                self.incumbent.raise_bound(finer.value_at_most(bound) - 1)
            self._solve(None)

    def _solve(self, start: Iterable[int] | None) -> None:
        incumbent, scaled, options = self.incumbent, self.incumbent.problem, self.options
        self._regions = None
        with Proof[Solution](
            self, (scaled.units.scale / 2**scaled.shift, scaled.sites[scaled.status == OPEN])
        ) as proof:
            if start is not None:
                incumbent.offer(AssignmentSubproblem(scaled).plan(scaled.from_instance(start), math.inf).solution)
            if self._is_large and not self._dives_first and self._search_first():
                return
            root = CapacitatedRoot(incumbent, bool(options.certificate))
            if incumbent.best is None:
                root.worker.assignment.check_flow()
                offer_first_solution(incumbent, root.worker.assignment)
            if options.method != "cmcs":
                self._bound_and_prove(root, proof)
            else:
                self.searcher(self.clock).run(self.clock)

    def _needs_finer_units(self) -> bool:
        """Rounding costs more than the tolerance, so the tree would have to list every plan that ties with the best."""
        incumbent, scaled = self.incumbent, self.incumbent.problem
        is_coarse = not scaled.units.exact and incumbent.value - incumbent.cutoff < scaled.m + scaled.n
        return self._may_rescale and is_coarse and scaled.infeasible_from > params.PROHIBITIVE * abs(incumbent.value)

    @property
    def _is_large(self) -> bool:
        scaled = self.incumbent.problem
        return scaled.m * scaled.n > regional.MANY_PAIRS and not self.options.needs_tree

    @property
    def _dives_first(self) -> bool:
        """Where opening is most of the cost, the sites must hold just the total demand. A dive sees that, no region."""
        return self.options.method != "cmcs" and opening_dominates(self.incumbent.problem)

    def _opens(self, count: int) -> bool:
        """Whether the best plan has at least this many sites, and the user has asked for no chain of CMCS."""
        best = self.incumbent.solution
        return best is not None and len(best.sites) >= count and self.call.configuration is None

    def _search_first(self) -> bool:
        """On a large matrix. Returns whether the run is over."""
        offer_first_plan(self.incumbent, self.clock.share(regional.FIRST_PLAN))
        if self._opens(regional.FEW_OPEN):
            method, limited = self.options.method, self.clock.limit < math.inf
            hopeless = method == "cmcs" or (method == "auto" and limited and self._opens(regional.MOST_FOR_THE_TREE))
            clock = self.clock if hopeless else self.clock.share(regional.BEFORE_THE_TREE)
            self._search_regions(clock, math.inf if hopeless else regional.STALE)
            return hopeless or self.over
        return False

    def _search_regions(self, clock: Clock, descents: float) -> None:
        self._regions = bound_and_search(
            self.incumbent, self.options, clock, lambda search: search.descents >= descents
        )

    def searcher(self, clock: Clock) -> Search | RegionSearch:
        if self._regions is None and self._opens(regional.MANY_OPEN):
            self._search_regions(clock, regional.STALE)
        return self._regions or self.new_search(None if (best := self.incumbent.solution) is None else best.sites)

    def _bound_and_prove(self, root: CapacitatedRoot, proof: Proof[Solution]) -> None:
        incumbent, clock, options, scaled = self.incumbent, self.clock, self.options, self.incumbent.problem

        # Bound, and dive for solutions.
        if self._is_large and self._dives_first and scaled.data.single:
            start_from_split(incumbent, root, clock.share(params.SPLIT_START))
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
        if self._opens(regional.MANY_OPEN) and self._regions is None and not self.over:
            tree.run(clock.phase(regional.TREE_FIRST))
        search = None if self.over else self.searcher(clock.share(regional.BEFORE_THE_TREE))
        proof.complete(tree, search, self._needs_finer_units)

    def _beside_highs(self, tree: Tree[Solution], root: CapacitatedRoot) -> None:
        def branch(clock: Clock) -> None:
            while tree.frontier and not (clock.expired() or self.over):
                tree.run(clock.phase(params.TREE_SLICE))

        with meanwhile(branch, self.clock):
            solve_with_highs(self.incumbent, root.node, self.clock.share(params.HIGHS))
        by_highs = self.incumbent.closed() and self.incumbent.details.get("highs_status") == "Optimal"
        self.method = "highs" if by_highs else "exact"
