"""The general solver's thresholds. Values of columns are in the scaled model, where each reaches about 1."""

from typing import NamedTuple


class Effort(NamedTuple):
    """What one solve of the relaxation may spend."""

    rounds: int  # of cuts
    covers: int  # the first so many rounds also separate flow covers and knapsack covers
    epochs: int  # of the first-order method
    error: float  # at which that stops sooner, as a share of the gap
    insists: bool = False  # it goes on beyond those epochs while its point is unusable
    tidies: bool = False  # what goes unused is dropped between rounds


# Sites.
LEAST_OWNED = 1.5  # columns that an opening variable switches; with one it is a fixed charge, which HiGHS's cuts suit
LEAST_OWNED_BY_DEPENDENT = 6  # for one that another site owns; an assignment switches a flow or a few
LARGEST_GUARD = 24  # sizes or periods of one site; a longer row lists different sites
APART = 1.5  # parts of a guard that own this many times as much as the largest of them are different sites
STAGES = 4  # of a supply chain; sites that would need more are hubs, and stay in one tier
PROBING, PROBING_DEPTH = 10, 40  # bounds on its work: in multiples of the model's entries, and in rows passed
CHOICES = 2  # longest rows "at most one of these" that are tried for a binary; pairs that conflict can be many

# The relaxation.
WHOLE = 1e-6  # an integer this close to a whole number is not branched on
BROKEN = 1e-8  # a row that a whole point passes by this much comes in, or the gate would refuse the point
DEEP = 1e-3  # a cut that a fractional point passes by less is not worth a row
DEEP_COVER = 1e-2  # likewise for a knapsack cover, which is denser
SHORT_ROW = 6  # entries; an inequality that is no longer waits in the pool, since most such rows never bind
FIRST_COLUMNS = 8  # per demand; with 3 the rounds of pricing take 30% longer, and with 16 the steps do
CHEAPEST_AFTER_A_LEAP = 2  # columns per demand at a dive's start, so that it is mostly feasible at once
TIE = 1e-4  # of the objective's unit: what using other rows adds to a column's price, to order equal costs
LEAST_BATCH = 50  # columns that may come in at a time, beyond one for each row
NEW_SITES, NEW_SHARE = 3, 0.3  # that may come in at a time, and more per site in use; the prices soon change
UNPRICED = 0.15  # of a node's gap; where pricing could gain less, branching is quicker
IDLE_ROW, IDLE_COLUMN, IDLE_SITE = 5, 30, 2  # solves after which each is dropped; sooner, and they keep coming back
GROWN, FEW_ROWS = 1.3, 1500  # a root is tidied when it has grown by this factor, unless it is still small
STEEPEST = 0.3  # steps per row from which exact steepest edges repay computing them
AT_A_ROOT = Effort(50, 50, 40, 0.03, insists=True, tidies=True)  # flow covers on piecewise costs need about 40 rounds
AT_A_NODE = Effort(3, 1, 10, 0.15, insists=True)
IN_A_DIVE, WITHOUT_CUTS = Effort(1, 0, 2, 0.5), Effort(0, 0, 2, 0.5)
FIRST_SLICE, SLICE = 0.15, 0.25  # seconds between looks at the clock; each costs a new factorisation
BARELY_OPEN = 0.2  # a site that is less open is not worth a knapsack cover
RICHEST = 200  # the largest right-hand side of a lifted cover, which bounds the table for lifting
FEW_FRACTIONS = 6  # integers whose roundings are all tried

# The first-order method. Its step counts change by under 10% if any of the first six is halved or doubled.
EPOCH = 30  # steps between restarts
MEMORY = 0.5  # the share of a recent move that counts an epoch later
LEAST_MOVE, LEAST_PRICE_MOVE = 0.1, 0.3  # added to each move, in mean moves, so that nothing freezes
STILL = 1e-3  # of its range; a column at 0 that has lately moved by more stays in the core
IMBALANCE, REWEIGH = 16.0, 0.3  # the most between the moves of prices and columns that is believed, and its exponent
ROUGHLY_DEEP = 0.03  # like DEEP, for a point that holds only roughly
USUAL_GAP, USABLE = 0.02, 2  # of the value: the gap that errors are measured by at most, and so many of it are usable
OVERTIME = 30  # epochs after which a point that is still unusable is left to the simplex method
NEARLY = 0.02  # an integer this close to a whole number counts as one
# Seconds of the simplex method on a root: before the first-order method joins, and before that keeps the tree.
SIMPLEX_ALONE, SIMPLEX_AT_MOST = 0.4, 1.2  # below the second, its nodes take longer than the simplex method's
# Columns from which the first-order method goes first. Without capacities, pricing sites in takes many more rounds.
MANY_COLUMNS, MANY_BY_SITES = 30_000, 4_000

# The tree.
STRONG, STRONG_ITERATIONS = 6, 15  # untried candidates at a node, and steps for each; more do not shrink the tree
STRONG_IF_ROUGH = 3  # likewise for the first-order method, which spends an epoch on each
FEW_BINARIES = 4  # per site; if it owns so few, such as the pieces of its cost, they rank with the sites
BUDGETS = 4  # rows on the sites alone that are propagated at each node
UP_FIRST = 0.3  # the fraction from which opening is tried first, since it decides more than shutting
DEAD_WEIGHT = 0.2  # the share of columns fixed at 0 from which even a plunge loads its programme anew
ENTRIES_KEPT = 50_000_000  # in the programmes of open subproblems; beyond that the search goes depth first

# Dives.
COUNT_UP = 0.2  # a count is rounded up from this fraction on, since fewer sites often lack the capacity
SURE, AT_ONCE = 0.9, 0.25  # all that are this full go up together, or this share of what is undecided
FAILURES, FIRST_FAILURES = 3, 20  # turns that a dive may take back: in a move, and for a first solution
TO_CONSTRUCT = 0.5  # seconds for a first solution, or the run so far if that is more
POOR = 2.5  # usual gaps; a solution that far above the root is a worse start for CMCS than a dive gives
ROUGH_DIVE = 5  # times as long for the first-order method, whose one descent takes about three times its root
FEW_OPEN = 8  # sites of a tier, from which a rough dive leaves the count open; rounding it leaves no slack
# A rough dive's steps are dear, so it looks at so many times as many sites, and takes up to this share of what is
# undecided: those that are at least so full, relative to the fullest, and share at most so much of what they supply.
LOOK, MOST_AT_ONCE, FULL_ENOUGH, SHARED = 4, 0.4, 0.6, 0.1

# The assignment of whole clients. With these it ends about 0.01% above the best of 20 runs.
ASSIGNMENT_STEPS, STEPS_PER_SITE = 100, 20
CANDIDATES, NEW_CANDIDATES, URGE = 40, 10, 3  # clients that may move, redrawn so often, favouring overloaded sites
FIRST_PENALTY = 0.1  # of a capacity's usual price; a low one lets the first moves be cheap ones
RAISE, EASE, LOWER = 1.5, 0.98, 0.8  # at a local minimum: overloaded sites, the others, and all if none is overloaded

# CMCS.
NEAR = 12  # cheapest suppliers of a row, which count as neighbours
FIRST_SIZE, GROWTH = 3.0, 1.2  # open sites that a move frees; more after a dive that is exhausted, and else fewer
AROUND_A_FLIP, SHUT_PER_OPEN = 0.5, 3  # the share of those beside a forced site, and the shut sites freed for each
LEAST_DOUBT, LEAST_NEARNESS, LEAST_LUCK = 0.1, 0.05, 0.3  # floors on a site's appeal, so that any site can be freed
LOSS, MOST_LOSS = 0.2, 0.02  # a mutation may lose this share of the gap, which counts as at most so much of the value
LONGEST_STRAY = 10  # moves above the incumbent before a chain returns to it
TO_END_A_MOVE = 0.5  # seconds

# Sharing out the time. Shares are the heuristics' seconds for one of the root's or the tree's.
SHORTEST_STRETCH, STRETCH, LONGEST_STRETCH = 0.05, 0.25, 1.0  # seconds of the tree at a time, as a share of the run
PROOF_FIRST = 0.2  # seconds in which CMCS does not run; a small tree finds the optimum sooner
SEARCH_ALWAYS, SEARCH_IN_THE_ROOT, SEARCH_IF_HOPELESS = 0.15, 0.3, 1.5
NEAR_THE_END = 4  # the time left, in multiples of the run so far, below which a slow proof is hopeless
CLOSING, STALLED = 0.7, 0.9  # shares of the gap that a doubling of the time has left
LEAD = 0.5  # our gap over HiGHS's, from which HiGHS may rest
FAIR_TRIAL = 3.0  # seconds before a tree is given up
MOSTLY_INNER = 0.25  # the share of its nodes that branch below the sites
# Seconds before HiGHS starts. Those per entry are about what Pyomo's own interfaces take to hand it the model.
HEAD_START, HEAD_START_PER_ENTRY = 0.15, 8e-6
STRONG_STRUCTURE = 45  # entries per site from which there is a head start; HiGHS often wins below
HIGHS_TURN = 3.0  # when we take turns, its seconds for one of ours, so that it is delayed by at most a third
MOST_THREADS = 4  # a third of a node's time holds Python's lock, so more would only wait
BETWEEN_LINES = 2.0  # seconds, in the log
