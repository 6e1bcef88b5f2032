"""The thresholds for capacities on a large problem, in the order of a run."""

# Which way it goes
# For a matrix: in general; with so few sites that its tree may end; of roads, whose lists are dear too; on request.
MOST_CELLS, FEW_SITES = (2_000_000, 10_000_000, 25_000_000, 100_000_000), 1000
MANY_PAIRS, FEW_OPEN = 250_000, 6  # from this size, and this many open sites, regions mostly go before the root
MANY_OPEN, TREE_FIRST = 16, 1.0  # from this many, they replace the chains, once the tree has had these seconds
MOST_FOR_THE_TREE = 60  # open sites of a large matrix, beyond which no tree has ended
BEFORE_THE_TREE, STALE = 0.5, 3  # otherwise regions get at most this share of the time, and this many descents
ROOM = 2**56  # for the dearest plan, in units
ROAD_REACH = 4  # times the first plan's longest trip: multipliers seldom go further
FIRST_PLAN, ROUGH_SHARE, BOUND_SHARE = 0.2, 0.25, 0.5  # shares of the time left; mostly they end long before
STRETCH = 0.1  # of the time so far, between looks at whether to go on

# Groups of clients
LEAST_GROUPS, GROUPS_PER_SITE = 2000, 25  # in all, and per open site: enough to choose the sites well
WORTH_GROUPING, COARSE_SHARE = 4, 0.4  # clients per group that repay it; and the most time that the groups get

# Bound
FIRST_MIX = 0.65, 0.35  # of a client's two nearest open sites: near where its multiplier ends up
CHEAP = 0.2  # the quantile of the opening costs per unit of capacity that the first multipliers pay
SAMPLE, KEPT, LEAST_SITES = 4, 4, 50  # working sites per open one, at first and later, and more in all
PAIRS, IN_USE = 150_000, 0.01  # there are more while the lists are this short; one with this opening stays
# Steps, as a share of a multiplier: the first, the first after groups, those that can guide a search, and the last.
FIRST_LENGTH, LIFTED_LENGTH, ROUGH_LENGTH, LAST_LENGTH = 0.01, 0.004, 0.001, 0.00003
FALL, FIRST_STEPS, STEP_GROWTH, MOST_STEPS = 2.5, 50, 1.4, 600  # per round; the first lists lack the right sites
REACH, SLACK, LEAST_REACH = 1.25, 0.15, 16  # a list's end: times its multiplier, plus times their median, plus units
# Steps stay as long, for some rounds, while this share of the multipliers is this near the ends of their lists.
HELD, NEARLY, MOST_ROUNDS = 0.02, 0.97, 12
PAIRS_AT_A_TIME = 4_000_000  # when all sites are priced; it bounds the memory

# Rounding
SURE, OVERLAPS = 0.7, (0.1, 0.25, 0.4, 0.55, 0.7, 1.0)  # such openings go first; then by their clients already taken
SPARE = 1.01  # capacity per unit of demand, without which whole clients hardly fit
ROUNDING_NOISE = 0.25  # on the openings, so that each descent begins elsewhere
CHOICES = 12  # sites that a client considers; further ones hardly ever take it
HEADROOM, MOST_HEADROOM = 2, 0.01  # clients' worth of room kept per site, if that is at most this share of the demand
# The prices of capacity, in what a client's second site typically costs more. Each stage has a softness, the sites per
# client, and the clients per site in its sample.
SOFT_MINIMA = (0.3, 12, 100), (0.1, 5, 300), (0.02, 3, 10**6)
MOST_PRICE_RISE, PRICE_STEPS = 30, 60  # per stage; a site that cannot shed its load would rise for ever

# A region
CLIENTS, SITES = 130, 7  # at least, at an effort of 1: it is then solved in milliseconds
SIZE_GROWTH, SIZE_NOISE = 0.2, (0.7, 1.3)  # the exponent of the effort; and factors, so that no region repeats
GROWTH_STEPS, PROBES = 3, 2  # it grows in stages, around its seed and this many other clients, which varies its shape
LEAST_WAITING = 100  # unserved clients that it takes on, beyond as many as it has served ones
REGION_STEPS, REGION_LENGTHS = 100, (0.004, 0.0003)  # few and short, since the map's multipliers are nearly right
MOST_RISE = 4  # times a client's cost and multiplier: the ceiling of one that has nowhere to go
NEGLIGIBLE = 1e-6  # of its cost
FINE = 30  # clients per site, up to which knapsacks take whole ones and the beam beats the tree
BEAM_SITES, TREE_SITES, LEAST_CANDIDATES = 4, 3, 8  # closed sites kept per open one, and more in all
BEAM_WIDTH, TREE_NODES = 100, 20  # at an effort of 1
BEAM_REACH = 0.15  # of what a site earns: a pair that loses more is left out, and would only crowd the beam
BEAM_LIMIT = 0.15  # of the price of a site, that a move may lose and still be worth offering
CHARGE_NOISE = 0.02  # on that price, so that ties between counts fall either way
ORDERED, ACROSS = 6, 0.6  # sites from which a sweep has a direction; its spread along the second axis
TREE_UNITS, TREE_GAP, TREE_STALL = 2**30, 1e-5, 0.05  # of its cost; where its tree, and its root's bursts, stop
OTHER_COUNT = 0.3  # share of the trees that try one site more or fewer

# The search
ITERATIONS = 100  # that a region counts as
DRAWS, AFTER_A_GAIN = 8, 0.5  # the least visited of these clients is the seed; a gain takes back this much of a visit
PASSES, SLOW = 4, 2e-4  # if this many passes over the map gain less than this share of the cost,
EFFORT_GROWTH, MOST_EFFORT = 1.4, 64  # the effort grows
DESCENT_EFFORT = 1.0  # a new descent gets no more, since crossing many gains more than polishing one
BETWEEN_OFFERS = 20  # times as long as the gate took
