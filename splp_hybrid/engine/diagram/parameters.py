"""The thresholds of the decision diagrams."""

# A diagram
LAYER, OPEN_PER_LAYER = 12, 1.5  # sites, and the LP's openings: longer layers merge too late, shorter hash too often
FIRST_WIDTH, WIDTH_GROWTH = 64, 4  # most parts are exact at once, and failed sweeps cost a third of the last
MOST_BYTES = 500_000_000  # of its states
EFFORT = 400_000  # words of states between looks at the clock
UNORDERED = 36  # sites, up to which a sweep in any order is faster than finding a good one
DIRECTIONS, AXES = 6, 4  # tried in the plane of the first two eigenvectors; the others serve long, bent parts
DENSE_EIGENVECTORS = 200  # sites, up to which LAPACK is faster than ARPACK
ROWS_PER_SITE = 3  # in the sample that rates an order

# The rows that are modelled
FRACTIONAL = 0.02  # an opening this far from 0 and 1 puts its rows in doubt
RISK = 0.05  # and so does this chance that a random rounding leaves a row uncovered
RINGS, LIKELY = 2, 1.5  # a missed row brings its neighbours with openings below this, which would be missed next
ROUNDS, SITES_PER_ROUND = 3, 2500  # after this many, and one more per so many sites, one round with all rows is faster
MOSTLY = 0.8  # as it is once this share is modelled anyway

# The room above the LP in which it looks. The work grows exponentially with it.
LARGE_PART = 400  # sites, from which the sweeps cost more than building the model does
GROWTH, NEAR_GROWTH = 2, 1.3  # after it is ruled out: in general, and where a large part has an estimate
RESTART = 0.75  # of the room: less than this repays a new start
# After the quick sweeps, each must gain this share of the room, or the last would not fit into memory. The second
# share is for a part with nearly all its rows half decided at once, which is no map.
QUICK_SWEEPS, HEADWAY, NOT_LOCAL = 2, (0.04, 0.2), 0.8
