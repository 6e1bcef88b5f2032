"""The thresholds of the decision diagrams."""

LAYER = 12  # sites; longer layers merge states too late, and shorter ones hash them too often
FIRST_WIDTH, WIDTH_GROWTH = 64, 4
MOST_BYTES = 500_000_000  # of a diagram's states
EFFORT = 400_000  # words of states between looks at the clock
UNORDERED = 36
DIRECTIONS, AXES, DENSE_EIGENVECTORS = 6, 4, 200
ROWS_PER_SITE = 3
FRACTIONAL, RISK, LIKELY = 0.02, 0.05, 1.5
RINGS, ROUNDS, SITES_PER_ROUND, LARGE_PART = 2, 3, 2500, 400
RESTART, GROWTH, NEAR_GROWTH = 0.75, 2, 1.3
OPEN_PER_LAYER = 1.5
HEADWAY, NOT_LOCAL, QUICK_SWEEPS = (0.04, 0.2), 0.8, 2
MOSTLY = 0.8
