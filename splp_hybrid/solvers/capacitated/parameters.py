"""The capacitated solver's thresholds, in the order of a run. They were tuned on generated instances."""

from ...engine.bounds.subgradient import StepParameters

# The first solution: capacity per unit of demand, and rounds of packing, ever more until one is found.
FIRST_ATTEMPTS = (1.1, 10), (1.5, 50), (3, 200), (float("inf"), 200)
FIRST_NOISE = 1.5  # the most that a site's price is raised at random, so that the cheap ones are spread out

# Bound
DEAR_OPENING = 4  # times the trips: from here, a dive finds better plans of a large problem than regions do
SPLIT_START = 0.5  # share of the time left that a large single-sourcing problem may spend as a split one
SPLIT_HEADROOM = 0.06  # of a mean demand, kept free at each site there: without any, whole clients often do not fit
ROOT, DIVE = 0.5, 0.5  # shares of the time left; both mostly converge long before
SECOND_ROOT_PAIRS, SECOND_ROOT = 200_000, 0.25  # from this size, the dive's solution guides the steps to a better bound
START_QUANTILE = 0.2  # of the opening costs per unit of capacity, which the first multipliers pay: cheap sites open
REACH = 0.1  # share of the bound that steps aim to gain at most, or a poor first solution would make them wild
BURST = StepParameters(
    min_rounds=3, max_rounds=3, steps=10, step_size=0.18, decay=1.0, retreat=0.6, deflection=0.45, smoothing=0.3,
    overshoot=0.3, patience=3.0, core_share=1.3, memory=0.04,
)  # fmt: skip
MOST_CHARGES = 24  # tried for the price of a limit on the site count; any charge gives a bound
GOOD_BURST, AFTER_POOR, AFTER_NONE = 0.03, 0.5, 0.25  # share of the gap gained that keeps the step size, or its cuts
STALL, STALLED_BURSTS = 0.01, 4  # after this many in a row that gain less than this share, branching is faster
SURE, DIVE_SHARE = 0.95, 0.3  # each stage of a dive opens the sites of this usage, and this share of the rest

SAMPLE_GROWTH, LEAST_SAMPLE = 4, 30  # of a transport problem's samples; and clients per site that say enough of a price

# Packing whole clients. A round looks at each client about once.
PACKING_ROUNDS, SEARCH_ROUNDS = 20, 8  # a chain packs far more often than the tree does
LONGER_PACKINGS = (4, 2.0), (16, 1.3)  # times the rounds, for one within this many gaps of the split cost
# From this many clients per site, a packing may give up this share of what it could gain.
CROWDED, GOOD_ENOUGH = 150, 0.1
OVERRUN = 20  # rounds past its budget in which a packing may still come to rest
CHOICES = 6  # sites that a client considers; further ones hardly ever take it
EJECTED = 64  # of a full site's clients are tried, or a round would take time quadratic in them
FIRST_PENALTY, LEAST_PENALTY = 0.3, 0.01  # on overload, in what a client's second choice typically costs more
PENALTY_GROWTH, HASTY_GROWTH, GROWTH_NOISE = 1.05, 1.8, 0.3  # haste comes at half time, if nothing is feasible yet

# Search
START_ROOM = 1.1  # capacity per unit of demand in a random start
TRIES, SHORTLIST = 2, 8  # transport problems solved per move, and moves kept in case the best are known to fail
PRICED_CLOSINGS = 30  # open sites tried per move, since each takes a pass over its clients
PROMISING_POOL = 4  # K promising sites are drawn from this many times K of the best
PATIENCE = 8  # iterations per open site without a new best, after which the chain returns to it
# Whole clients cost a markup over split ones. A set of sites is packed if it would be best at the first share of that,
# and packed again at the second. One that could not be packed counts as this many markups dearer.
PACK_AT, REPACK_AT, IF_UNPACKED = 0.3, 0.5, 4
REPAIR_FLOOR, REPAIR_NOISE = 0.1, 0.8  # a repair's costs get this share of their mean, and noise, so that repairs vary
REMEMBERED_BYTES = 10_000_000  # of the sets that a chain has priced

# Prove
SPLIT_NODES = StepParameters(
    min_rounds=2, max_rounds=8, steps=8, step_size=0.33, decay=0.99, retreat=0.5, deflection=0.45, smoothing=0.45,
    overshoot=0.5, patience=3.0, core_share=0.5, memory=0.04,
)  # fmt: skip
# Knapsacks of whole clients make steps dear, so nodes get fewer and bolder ones.
SINGLE_NODES = SPLIT_NODES._replace(max_rounds=5, step_size=0.38, smoothing=0.3, overshoot=0.9, memory=0.12)
ONE_LOOK = SPLIT_NODES._replace(min_rounds=0, max_rounds=0)
BOUND_STATES, STEP_STATES = 1000, 128  # that a knapsack may hold: a bound needs its optimum, a step only a direction
MOST_ITEMS = 2000  # beyond which it holds one, since each takes a pass over them and parts of one hardly matter
# A knapsack lists only the clients within this share of its last price of capacity. A miss widens that; hits narrow it.
FIRST_LEEWAY, LEEWAY_GROWTH, LEEWAY_DECAY = 0.1, 2.5, 0.97
LEAST_STRIDE, LEAST_NORM = 0.1, 0.05  # so that small clients' multipliers still move, and no step is huge
LEAST_USAGE = 0.01  # keeps every branching score above 0
HEURISTIC_SHARE = 0.1  # of the nodes complete their sites, which costs several nodes' time
REMEMBERED_SETS, MULTIPLIERS_KEPT = 200_000, 3_000_000  # limits on memory: a worker's, and the best-first frontier's
# Exponents in a branching score: of the open side's distance, of the pseudo-costs with split demand and with single
# sourcing, and of a client's size.
OPEN_SIDE, PSEUDO_COSTS, CLIENT_SIZE = 0.6, (0.65, 0.3), 0.7
HIGHS_PAIRS, HIGHS = 3000, 0.5  # with so few left, HiGHS's cuts may settle a tight packing: it gets this share of time
TREE_BEFORE_HIGHS, TREE_SLICE = 0.5, 0.05  # seconds: small trees end first, and the tree's bound stays current
PROHIBITIVE = 1000  # the dearest plan, as a multiple of the best, from which new units are worth a new start

# Steps on lists of pairs
LEAST_SIZE, LEAST_UNITS = 0.2, 16  # added to a multiplier to size its steps: of their mean, and so that 0 can move
OPENING_STEP, FORESIGHT = 1.0, 8.0  # of the largest stable step; steps that a reduced cost's trend is carried forward
DRIFT, DRIFT_MEMORY = 10.0, 0.05  # weight and rate of a slope's running mean, which speeds slow shifts across a map
PAIRS_AT_A_TIME = 10_000_000  # between looks at the clock

# A leaf under single sourcing
LEAF_STEPS, LEAF_STEP_GROWTH, MOST_LEAF_STEPS = 60, 2, 1000  # before each sweep; the first prune most leaves
LEAF_STEP, LONGEST_STEP, LEAF_FALL = 3.0, 0.03, 30  # times the relative gap, and at most; they fall by this factor
MOST_RISE = 4  # times the largest multiplier: a ceiling for when there is no cutoff yet
FIRST_WIDTH, WIDTH_GROWTH, WIDEST = 256, 4, 70_000  # of its sweeps; beyond that branching is faster,
SWEEPS_TO_GO = 4  # as it is if more than this many would be needed at the last one's gain
RETRY_REACH = 1.3  # a branch gets a diagram again once its gap is within this many times of what one can close
NEARLY_CERTAIN, ORDERED_SITES = 0.35, 5  # a second choice that loses this share of the gap; sites worth ordering
TABLE_ENTRIES, EFFORT = 2_000_000, 100_000  # of its knapsack tables, which then fit the cache; states per slice
