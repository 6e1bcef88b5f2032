"""The covering solver's thresholds, in the order of a run."""

# Reduction
CHUNK_PAIRS = 1_000_000  # listed at a time, before equal clients merge and free their memory
REDUCTION_SECONDS, SETS_AT_A_TIME = 2.0, 2000  # a plan must not wait for it; sets between looks at the clock
WORTH_ANOTHER_PASS = 0.99  # of the pairs left: a pass that removes fewer would be followed by one that removes none

# Search
CLOSINGS, OPENINGS = 64, 256  # sites that a move compares, so that its time does not grow with the problem
PATIENCE = 30  # iterations without a new best, after which the chain returns to it
NEIGHBOURS, NEIGHBOUR_SAMPLE = 24, 128  # that a site may slide to; and its clients that are enough to find them
SLIDES, SLIDE_PAIRS = 8, 200_000  # compared per step; and the pairs whose slides are kept in memory
SLIDES_PER_JUMP, FAR_JUMPS = 12, 3  # a jump is dear and seldom gains. One in this many goes to an uncovered client
TWO_CENTRES, GATHERING = 0.15, 16  # share of regions in two places; draws per site before a region stops growing there
SWEEPS, MOST_ENTRIES = 40, 15_000_000  # per site of a region, which freezes slower the larger it is; but not too long
HOT, COOLING = (0.02, 0.06), 25  # first heat, in what a site covers: enough to melt its region. It falls by this factor
QUENCH, LEVEL = 10, 1e-6  # sweeps without heat; and a loss this small counts as none, so that sites cross plateaus
FIRST_SECONDS, FIRST_SECONDS_PER_PAIR, FIRST_SEARCH = 0.002, 1e-6, 0.2  # before the bound; at most this share of time
SEARCH_TURN = 0.5  # on one thread, of the time of the bound and the proof, which are what ends a run
COVERING_ALL = 3  # times the run so far, spent on covering everyone where the LP does

# Bound
ACCURATE, ROUGH = 0.03, 0.5  # the LP's own gap as a share of the run's: for a proof, and for a bisection
WIDEST_GAP, MOST_STEPS = 0.1, 10_000  # of the cutoff, that counts as the run's gap; steps beyond these gain little
NEARLY_WHOLE = 0.4  # openings this near 0 or 1 are worth rounding
CHECK_STEPS, CHECK_PAIRS = 32, 100_000_000  # at most between evaluations, which cost about four steps
LEAST_SIZE, LEAST_ACTIVE = 0.1, 0.1  # of the mean multiplier, and of a step's weight, so that those at rest can move
WARM_UP = 100  # steps before it is plain which are at rest
SUFFICIENT, NECESSARY, ARTIFICIAL = 0.2, 0.8, 0.25  # the three conditions for a restart, as in PDLP
IMBALANCE = 100  # the most that one restart heeds of the ratio between dual and primal movement

# Prove
MOST_DIAGRAM_PAIRS, SLICE = 1_000_000, 0.05  # beyond which no diagram has ended; seconds between looks at the search
SECOND_SEARCH = 0.5  # times the run so far, before a core is fixed: a better solution makes it far smaller
FEW_OPEN = 40  # below which our tree beats HiGHS, even where all sites cost the same
MOST_CELLS, MOST_HIGHS_PAIRS = 4_000_000, 200_000  # of a core for the tree, and for HiGHS within a time limit
UNLIKELY = 0.12  # a gap from which the tree seldom ends, so that the search keeps its threads

# The worst trip: search
FIRST_PLAN = 0.5  # share of the time, at most
JOINING = 2  # of the clients that an open site misses; its farthest are mostly neighbours
FIRST_LEAP, LEAP_FALL, LEAST_LEAP = 0.3, 2, 0.0005  # how far it aims below its best, as a share of the way to the floor
LEAP_PATIENCE, LEAP_DIVISOR = 100, 4  # a leap falls after this many iterations per site, plus those so far over this
REVIEW_ITERATIONS = 20  # that new lists count as, so that a budget of iterations bounds the work
EASY, ACTIVE_GROWTH = 10, 0.15  # after a cover in this few iterations per site, the active clients grow by this share
CLIENTS_PER_SITE = 400  # from which a look at all clients is so dear that the pool also takes a sample
FAR, ONE_IN = 0.97, 4  # of the clients beyond this quantile of the trips, at most one in this many
WATCHED_PAIRS, POOL_PAIRS = (150_000, 600_000), 2_500_000  # of a later sample and of the first, and of the whole pool
OVERLAP = 2  # about how many times the sites' discs cover the map, for estimating those pairs

# The worst trip: bound and proof
STRETCH, STALE = 0.25, 2  # search goes on by this share of the time, until that is this many times its best's
FIRST_BOUND_SECONDS = 2.0  # where a gap is allowed, a bound may end the run long before the search is stale
NEXT_BOUND, POOL_GROWTH = 1.5, 1.1  # growth of the time, and of the pool, that repays another bisection
BISECTION = 0.3  # of the interval below its top: the LP's radius is mostly near the best
BISECTED, NEAR = 0.15, 0.001  # it ends at this share of the gap, plus this of the radius
ALL_CLIENTS_PAIRS = 1_000_000  # up to which a proof lists every client
HOPELESS, HIGHS_IF_HOPELESS = 2.5, 0.2  # sites between the LP and a proof, from which HiGHS gets this share of time
RUNGS = 0.2, 0.25, 1 / 3, 0.5  # of what is left of the gap, which makes five even steps
