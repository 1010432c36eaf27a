"""What the default's kernel shares with the code that reads its draws, which runs without numba."""

HEIGHT, KNEE = 1.5, 0.15  # a curve rises by HEIGHT * KNEE * softplus(a / KNEE)
SEGMENTS = 24  # of a curve, at most; a multiple of 8, for the processor's vectors
SHIFT = 0.25  # of the unit scale, for a shift's parameter of 1
TURN = 0.8  # with it, tanh(TURN * tau) of a standard normal tau is nearly uniform
TURN_WIDTH = 0.07  # of its rounding, typically, beyond the least
LEAST_WIDTH = 0.7  # in segments; a sharper turn would cling to the knots
STEEPENING = 4.0  # over the whole scale, an arm's log slope grows by STEEPENING * (exp(kappa) - 1)
BEND_MODE = 2.5  # the likeliest change of log slope
BEND_MARGIN, BEND_GAP = 0.05, 0.15  # from an end, and from another bend: two close ones would draw a jump
SOFTENING = 0.1  # of the warp, where a factor of its product would reach zero
TAIL = 4.0  # the degrees of freedom of the ties between regions
MOST_STEP_FACTOR = 2.0
DIVERGENCE = 1000.0  # an error in a trajectory's energy

# A step is a row of numbers. Its owner is a region, or SHARED. It has ORDER covariates, listed from COVARIATE
# on, and CORNERS corners, whose positions follow one another from POSITION on. It is raised where all of its
# covariates are past their edges or, if EITHER is 1, where any is.
SHARED = -1
MOST_ORDER, MOST_CORNERS = 4, 6
OWNER, SIZE, MEAN, ORDER, CORNERS, EITHER, COVARIATE = range(7)
POSITION = COVARIATE + MOST_ORDER
STEP_WIDTH = POSITION + 2 * MOST_CORNERS

MOVES: tuple[str, ...] = (
    "gradient",
    "birth",
    "death",
    "resize",
    "split",
    "merge",
    "walk",
    "corner",
    "subset",
    "owner",
)
MOVES += ("offset", "rescale", "bend", "straighten", "bend walk", "part", "join", "slide")
GRADIENT, BIRTH, DEATH, RESIZE, SPLIT, MERGE, WALK, CORNER, SUBSET, REOWN = range(10)
OFFSET, RESCALE, BEND, STRAIGHTEN, BEND_WALK, PART, JOIN, SLIDE = range(10, len(MOVES))
