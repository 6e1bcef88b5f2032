"""The sparse solver's thresholds, in the order of a run. They were tuned on generated maps."""

SMALLEST = 1_000_000  # pairs, below which the matrix is faster
ROAD_REACH = 4  # times the first plan's longest trip: multipliers seldom go further, and `widen` is there if they do
HORIZON_GROWTH, HORIZON_PAIRS = 4, 1_000_000  # it widens by this factor, while the pairs within it are this few
PROHIBITIVE = 16  # times a whole plan's cost: a cost above this loses enough digits to repay a new start
THREADED_CLIENTS, THREADED_QUERIES = 1000, 20_000  # from which threads repay their start: in a scan, and a k-d tree
SCAN_CLIENTS, SCAN_PAIRS = 8192, 2 * 10**7  # at most, between looks at the clock

# Search
FIRST_SEARCH, STALE = 0.25, 0.02  # at most this share of the time, or until a stretch gains less: the LP guides better
SLOW, MOST_SWEEPS = 0.003, 16  # stretches that gain less double, up to this: lists and samples need renewing
CENTRES, LENGTH = 8, 100  # of a region: its open sites, and its iterations without a new best
REGION_CLIENTS, REGION_RIVALS = 48, 12  # looked at per open site, and closed sites per client: enough to span it
DISTANT_DRAWS, RENEWAL = 64, 8  # sites drawn for the best distant flips, which give way in one region of this many
CANDIDATES, LEAST_CANDIDATES = 8, 30  # per open site in a sample, and more in all: longer lists only slow the moves
WORTH_SAMPLING = 1.5  # times a sample's size, in sites
# Times the cost of a client's third open site, and times the median of those, so that its list outlasts a few moves.
LIST_REACH, LIST_SLACK = 1.15, 0.25
REGIONS_PER_THREAD, WHOLE_MAP = 8, 8  # to cut the map; one turn in this many is uncut, so sites can cross it
CUT_NOISE = 0.3  # of a part, so that no region stays on a cut
TURN_SECONDS, FIXED_TURN = 0.005, 2000  # between joins; under a budget of iterations fixed, so that runs repeat

# Bound
FIRST_MIX = 0.65, 0.35  # of a client's two nearest open sites: near where its multiplier ends up
REACH = 1.25  # how far a list goes beyond its multiplier
NEARLY = 0.95  # steps that have settled leave a multiplier this close to the end of a list that holds it back
WIDE_GAP = 0.01  # the LP of a map is far closer than this to the optimum
LEAST_STEP = 16  # units, so that a tenth of it does not round down to nothing
MEMORY = 3  # restarts that a site stays in the lists: on a map, neighbours take turns at being cheap
SMALL_SHARE = 0.1  # of a typical multiplier: the least step size, a list's slack, and what its end can still give
KEPT, ADDED = (1.5, 50), (2, 100)  # sites of a new working set, per site in use and more: the best, and missed ones
ENTRIES = 600_000  # in all lists, up to which sites stay in the working set
FIRST_ROUND, SHORT_ROUND, LONG_ROUND = 60, 200, 2000  # steps; they are wasted on lists that lack sites
ROUND_DIVISOR = 3  # a round adds the steps so far over this, so that pricing all pairs stays a small part
ROUND_ACCURACY, SOLVED = 0.003, 0.01  # the LP's own gap as a share of the run's: to end a round, and to be solved
MISSED_LOSS = 0.2  # of the LP's own gap, that missing sites must cost to repay new lists
IN_USE, ROUNDING_NOISE = 0.01, 0.03  # openings this near 0 or 1 count as that: in general, and when rounding
NEARLY_WHOLE = 0.01  # fractional share of the openings below which their rounding is worth a check
GUIDE_FACTOR, GUIDE_MORE = 3, 50  # sites that the LP offers the search: per open site, and more
SEARCH_SECONDS, SEARCH_GROWTH = 0.1, 0.3  # a stretch of search alone, and its growth with the time so far
SEARCH_TURN = 0.5  # on one thread, of a round's time: the bound is what ends a run

# Prove. A proof is tried once the LP is within this share of the gap, or has had this many steps,
SETTLED, MOST_STEPS = 0.1, 3000
# and the run is this many times as long as its best solution took, or the LP is this close, so search cannot help.
STALE_FACTOR, STALE_GAP = 1.3, 0.003
RETRY, RESTART = 0.7, 0.3  # shares of the last try's gap at which to try again, and to stop HiGHS to do so
FEW_OPEN = 40  # below which our tree beats HiGHS
MOST_PAIRS, MOST_CELLS = 500_000, 60_000_000  # of a core for HiGHS, and for the tree, within their time and memory
MOST_EXPECTED = 3 * MOST_PAIRS  # before reduced costs thin them, for a core to be worth building
DEPTHS, FULL_DEPTH = (2, 3, 6, 0), 20  # open sites that a client's list reaches, in turn; 0 is all, about this many
SEARCH_BESIDE_HIGHS, LONGEST_SEARCH = 0.1, 2.0  # seconds before it begins, and before it takes a new start
ENTRIES_PER_PAIR = 30  # HiGHS can be deaf for long on these models, so only the smallest stay in this process

# Decision diagrams
LOCAL = 15  # open sites; with fewer, every row spans the map, and the tree is faster
ACCURATE = 0.04  # the LP's own gap as a share of the likely one, since the work grows exponentially with both
GAP_PER_DOUBT, LEAST_DOUBT = 0.0007, 20  # that gap, in what a site earns, per fractional site and at least this many
DIAGRAM_DEPTHS, MOST_ENTRIES = (4, 8, 0), 4_000_000  # as DEPTHS; and the entries of those lists that fit into memory
DIAGRAMS_ALONE, DIAGRAM_SLICE = 1.0, 0.05  # seconds before the search joins them, and between looks at the incumbent
