"""The thresholds for sites that are placed anywhere."""

# Plans on a list of candidates.
FIRST_SHARE = 0.25  # of the time, for the plan at clients that the search in the plane starts from
ROUND_SHARE = 0.4  # of the time left, for each such plan where there is no search in the plane
LONGEST_ROUND = 10.0  # seconds, in a run without a time limit
MOST_CANDIDATES = 20_000  # where the sparse solver takes them; more only slow it, since sites move afterwards
MOST_PAIRS, MOST_PAIRS_IN_A_MODEL = 4_000_000, 60_000  # for a solver that needs a matrix, and for the general one
LEAST_SPARE = 50  # candidates beyond those that must open, however many clients there are
IDLE_ROUNDS = 2  # without a gain, after which the run ends
# Of the radius. A crossing of two circles is moved so far into both, which outlasts a spreadsheet's digits.
INSIDE = 1e-9
SHORTER = 0.999  # of the worst trip: the radius that the next plan aims at

# Moving sites towards their clients.
MOVES = 300  # steps at most; an ordinary median needs about 40 to reach the last digits
HALVINGS = 20  # of a move that would take a client out of reach
WORTH_ANOTHER = 1e-7  # relative gain from which clients are assigned again after a move

# The search in the plane.
REGION = 24  # sites that are searched together; a step costs their number times their clients
OVERSHOOT = 1.8  # of Weiszfeld's step; any factor below 2 descends, and this one halves the steps
SETTLED = 2e-7  # relative gain of a step at which a descent ends
PATIENCE = 60  # a descent is given up when so many steps like its last would not reach the goal
STEPS_AT_ONCE = 20_000_000  # client-site distances between looks at the clock
TOLERATED = 3e-3  # relative loss at most, against the best, that a jump may take at random
JUMPS_IN_A_ROUND = 150  # per region
IDLE_JUMPS = 200  # per site, without a gain, after which the search ends

# One site.
MOST_CELLS = 400_000  # that are open at a time; more only arise where circles just touch
SMALLEST_CELL = 1e-14  # of the largest coordinate, below which floats cannot tell places apart
