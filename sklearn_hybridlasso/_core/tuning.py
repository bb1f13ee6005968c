"""Every measured constant, with what it trades. None of them decides what is proven.

*Work* is counted in multiply-adds at the speed of a matrix product. Thresholds that
follow from rounding error or from statistics, limits that only end a loop, and the paper's
parameters stand beside their formulas.
"""

# --- Memory, against speed -------------------------------------------------------------

MAX_GRAM_ORDER = 4096  # a Gram block then takes 128 MiB, and so does its factor
MAX_GATHERED = 2**25  # entries, beyond which tall data is not copied column by column
MAX_READ_ENTRIES = 2**24  # of an operator that is read whole: 128 MiB
MAX_MOMENT_ENTRIES = 2**26  # 512 MiB, for all folds together
MAX_BATCH_ENTRIES = 2**22  # of the gradients or the predictions of many models
KEPT_BYTES = 2**28  # of the designs that folds keep between two calls

# --- What operations cost, in work -----------------------------------------------------

STEP_WORK, STEP_WORK_PER_COLUMN = 8e5, 600.0  # of an iteration, besides its products
PIVOT_WORK = 2.0  # to move one column into or out of a factor, for each of its entries
DENSE_WORK, SPARSE_WORK, SKETCH_WORK = 2.5, 12.0, 0.5  # of an entry in a product
GATHER_WORK = 10.0  # of an entry that is copied to a block
FAMILY_WORK = 100.0  # of a row's loss and derivatives
PART_WORK = 10.0  # of an entry in a pass of the tall search
PAIR_WORK = 25.0  # of two entries that meet in a sparse Gram block
PANEL_COLUMNS = 16  # that an entry meets for that work, if they are made dense first
THREAD_WORK = 5e6  # the least that repays handing work to a thread

# --- Pieces: small ones stay in the cache and can be interrupted, large ones are fewer --

CACHED_ENTRIES = 2**16  # that are converted and then used at once
BATCH_ENTRIES = 2**14  # of the models of many targets
THREAD_ENTRIES = 2**21  # of a product
MOST_PAIRS = 4  # of threads that share one pass
GRAM_ROWS, GRAM_PIECE_WORK = 4096, 4e9  # of a Gram matrix
SPARSE_ENOUGH = 0.7  # the share of nonzeros below which a dense product skips the zeros
MOSTLY_ZEROS = 0.05  # and that below which a dense array is converted to a sparse one
BY_ROWS = 2**13  # from which the steps on a tall sparse block go faster by rows
SPARSE_PIECE = 2**19  # entries of such a step
MANY_VECTORS = 4  # from which a sparse product takes them in one pass
N_PROBES = 16  # products, for which an operator's column norms are known to 18%

# --- Low precision: cheaper products, for more rounds of refinement --------------------

ROUGH_ROWS, ROUGH_ENTRIES = 256, 2**18  # from which single precision gains
ROUGH_COLUMNS = 40  # of a block, up to which it gains less than a second round costs
SKETCH_ROWS, SKETCH_ENTRIES = 256, 2**20  # and one byte an entry
# A sketch is a quarter of float32 data, so there it waits until it saves memory: until
# this share of the columns would be gathered.
SKETCH_SHARE = 0.1
# The passes that an easy problem needs, and those that a sketch costs.
PASSES_IF_GROWING, PASSES_ANYWAY = 2, 7
MAX_BLUR = 0.05  # the typical error of a pull, over the largest, that still ranks them
INTEGER_COLUMNS, INTEGER_ROWS_PER_COLUMN = 128, 8  # from which 16 bits gain
ROUGH_PIVOT = 1e-4  # below which a face is too ill-conditioned for single precision
# The share of a violation that rough columns leave, however long the iteration runs.
SKETCH_ACCURACY, SINGLE_ACCURACY = 0.02, 1e-4
# A round should cut the violation to the first share, and must to the second.
GOOD_GAIN, ROUGH_GAIN = 0.15, 0.5

# --- Working sets: a larger one saves passes, and makes each step dearer ---------------

# Beside the support there is room for this many groups, or √n, or this share of it.
FIRST_SIZE, GROWTH = 64, 0.7
SATURATED, SPURT = 0.9, 1.2  # a set this full is far too small, and grows faster
NEARLY_VIOLATED = 0.95  # a group comes in if its pull is this share of the multiplier
IDLE_PULL = 0.8  # and stays at this share of what it takes to enter
WORTH_PRUNING = 0.8  # but none goes unless the set shrinks to this share
SPACED_CHOICE = 2  # candidates for each place, once neighbours are skipped
TELLING_PULL = 3.0  # standard errors, from which a column is expected in the support
CHEAP_GRAM = 100  # products, for which the whole Gram matrix beats a few rounds
# While the violators outnumber this share of the support, or a first set, a round need
# only cut the violation to this share.
NEARLY_FINAL, EARLY_ACCURACY = 0.1, 0.1
ROUND_STAGE = 0.1  # of the largest pull, to which a penalty falls in an early round
BLOCK_SHARE = 0.9  # of the tolerance, to which the block is solved at first
MAX_IDLE_ROUNDS = 30  # in a row, that have no violator or gain nothing

# --- The methods on a block ------------------------------------------------------------

# More columns that enter a face at once mean fewer steps, and more that leave again.
ENTERING_SHARE, FEWEST_ENTERING = 0.15, 8
# What the iteration is expected to need: too few waste steps, too many waste a factor.
FEWEST_STEPS, FEWEST_RANKING_STEPS = 20.0, 6.0
ROUNDS_PER_POINT, ROUNDS_ON_SKETCH = 2, 4  # of a path; a factor needs less than one
SLOWER = 4  # than expected so far, once the iteration has disappointed
HORIZON, RANKING_HORIZON = 10, 2  # points that a Gram block serves unchanged
# A path's factor is dear to make again, and most columns taken ahead never enter it. So
# going on with it counts at this share of its estimate.
CARRIED_SHARE = 0.25
KEPT_DESCENT = 0.1  # the share of a step's slope that its projection must keep
SHORTEST = 1e-6  # the least share of a step that is worth projecting
# Once the best primal and dual points agree, a few more steps usually give one point
# that proves itself, with a gap that anyone can recompute from the answer alone.
GRACE = 30
# Exact minima along the arc zigzag on one face. Stopping at this share breaks that.
ARC_RELAXATION = 0.9
# The published methods run on the columns as given, unless their norms differ by more.
TOLERABLE_SPREAD = 100.0

NEWTON_STEPS = 4  # that a round is expected to take, for groups or on the dual
NEWTON_MARGIN = 0.1  # of the tolerance: a step too many is cheaper than another round
MULTIPLIER_REACH = 4.0  # the factor by which one step for groups may change it
NEWTON_NEAR = 0.5  # the relative error of the pulls from which it may fall
NEWTON_FORCING = 0.1  # of the violation, that a model of the log loss may leave
# An old Hessian serves while steps shrink to this share, and the scores have moved by
# less than this; but one that costs no more than this is always made anew.
STALE_GAIN, STALE_DISTANCE, CHEAP_CURVATURE = 0.3, 1.0, 3e6
# Of a row beyond Huber's limits, as a share of what would bound its loss from above.
LENT_CURVATURE = 0.1
# A search draws outliers in to so many spreads: if it chooses its taus, and if not.
TAMED_REACH, FAR_REACH = 10, 1000
UNEVEN = 1e-4  # the least curvature of a column, over the most, that scaling evens out

# --- One fit ---------------------------------------------------------------------------

SLACK = 1e-3  # a solution that leaves this share of the budget is not constrained
# A penalty that falls by more than a leap does so in loose stages, which find the
# interpolant of least norm at the price of more solves.
LEAP, LEAP_STAGE, STAGE_TOL, MAX_STAGES = 1e-4, 1e-2, 1e-3, 5
MAX_TIED_SUPPORT = 1000  # beyond which the fit of least norm costs too much
MAX_QR_COLUMNS = 1000  # beyond which an ill-conditioned fit only gets a warning
# The path that finds the noise level: a finer and tighter one costs more solves. It ends
# once λ has fallen by this factor, and the criterion has risen by so many features.
NOISE_FALL, NOISE_TOL, NOISE_PAST, NOISE_RISE = 0.85, 1e-4, 2.0, 10
COUNT_FALL, COUNT_REACH = 0.75, 0.8  # towards a count of nonzeros; as WITHIN_REACH
FORCING = 0.7  # of |‖r‖² - sigma²| / 2: a looser subproblem is cheaper, but more follow
OVERSHOOT = 0.2  # of tol: aiming just past the root lets inexact solves reach it

# --- Paths: a longer batch shares a pass further, and more of it may fail --------------

LONGEST_SECANT = 3.0  # times the last step, to which a start is extrapolated
FIRST_BATCH, MAX_BATCH = 8, 16
WITHIN_REACH = 0.6  # the share of the multiplier from which a column may be needed
PRODUCTS_PER_POINT = 4  # about what a point costs without the whole Gram matrix
PILOT_TOL = 1e-2  # of the path that places a default grid
# That path ends once a large support leaves this share of ‖r‖, at this share of λ.
WIDE_RESIDUAL, WIDE_PENALTY = 0.03, 1e-3

# --- Operators: a fetched column costs a product, and saves iterations -----------------

# Columns are fetched once this share of the one-norm lies on so few of them that twice
# as many, and a first working set, cost this many times the products spent so far.
FETCH_MASS, FETCH_PATIENCE = 0.9, 3.0

# --- Cross-validation: fewer and looser solves, for a less exact curve ----------------

TALL_RATIO, TALL_ENTRIES = 4, 2**17  # from which folds are cheaper as moments
# By the entries of the Gram matrix times its rank: up to the first, every budget of a
# grid is solved; up to the second, the path is followed to its end.
TINY_WORK, CHEAP_WORK = 2**19, 2**27
# Folds keep a trace on all columns if a Gram matrix costs less than the first number; or
# the second, for a family that needs one at each step. Sweeps hand over to the third order.
TRACE_WORK, CURVED_TRACE_WORK, TRACE_COLUMNS = 3e7, 5e5, 1200
NEARLY_ALL = 0.9  # of the columns, after which a dear trace has no second dip
LONG_STRIDE = 36  # the penalties that such a trace takes in one call
SCORER_TOL = 1e-3  # on the next tolerance, as the tiniest coefficient can break a tie
RANKING_TOL, STALLED_TOL = 1e-5, 1e-3  # of a model that is only ranked; if it stalls
FALL, LONGEST_FALL = 0.75, 0.3  # of λ in a step; and where the error changes little
FLAT, SLOW_GROWTH = 1e-3, 0.1  # which is by less than this share; or the norm by this
CARRIED_OVER = 0.9  # of a gain in training, to held-out rows, far from the best model
# A training error, over the held-out one; and that from which any rise will stay.
NEAR_INTERPOLATION, NEAR_END = 1e-4, 0.04
# The error is clearly past its least once λ has fallen by this factor since, and the
# paired differences are this many standard errors above zero.
PAST, CLEARLY = 1.7, 2.0
# It has to have risen by this much over the root of the number of rows, as it may dip
# again by chance; and a scorer has to have gained nothing while λ fell by this factor.
CHANCE_DIP, SCORER_PATIENCE = 0.5, 10.0
# A blended error may be off by this share of the least, and of its excess over that.
CURVE_ACCURACY, EXCESS_ACCURACY = 2e-3, 0.3
# A blend may seem better than a solved choice by the first share; for a score, also of a
# standard error. If solving moves one by the last share, the grid is placed anew.
HANDICAP, WORTH_SOLVING, CHECK_ACCURACY = 3e-3, 0.1, 5e-3
LEAP_STEPS = 2, 4, 10, 30, 100  # below the end of a leap of the norm, to look for a dip
STILL = 1e-3  # the share of its norm by which a path that has ended may still move
# From so many rows a column, and at this F after so many steps, the path is worth its end.
TESTED_RATIO, TELLING_F, LSQR_STEPS = 1.5, 1.5, 40
# The points of the fine curve; those of them that a scorer reads, then around its best; and
# those that it skips for each while the descent goes on.
N_FINE, N_MEASURED, N_CLOSER, N_SKIPPED = 400, 50, 12, 24
FEW_SCORES = 2**12  # up to which every blend's loss is worked out
# The knots in all; those with short falls; and those of a relaxed search.
MAX_KNOTS, N_CLOSE, N_REFITS = 400, 26, 16
# Rounds of refinement, of so many knots; in the first few they need not meet their budgets.
MAX_REFINEMENTS, N_REFINED, EARLY_ROUNDS = 12, 8, 2
# On the allowed doubt: its growth in a round; factors after those, and on a solved grid.
LEEWAY_GROWTH, LATE_LEEWAY, SOLVED_LEEWAY = 0.5, 1.5, 4
SCORER_EXCESS = 0.1  # of EXCESS_ACCURACY, as a scorer may choose anywhere
SURPRISES = 1, 2, 4, 8, 16  # that send a search back, each time it comes to its check
RIDGE_GROWTH = 1.25  # of the budget in a step among exact fits
NEAR = 1.12  # the factor within which budgets are near a choice
BETWEEN, ELSEWHERE = 0.15, 0.05  # densities of a grid, beside that at the two choices

# --- Tall families: longer steps and older Hessians, for fewer passes --------------------

PART_ENTRIES, TALL_STRIDE = 2**20, 4  # that stay in the cache; penalties scored at once
# The distance of a step that stands for a solve; and those from which the Hessian is taken
# anew, of a few columns in memory and of any on the workers.
TALL_STEP, TALL_STALE, REMOTE_STALE = 3e-3, 0.01, 1e-5
TALL_SHRINKAGE = 1e4  # of a column in a fold, from which that is solved by itself
TALL_SIGHT = 10  # times λ, by which the pulls may change between two passes
TALL_VIOLATION = 0.3  # of λ, by which pulls may be off before the last step at a budget
# From so many rows, and so many for each unknown, a few folds are close to one path. It
# is taken if its Hessians and factors cost less than so many products.
ONE_PATH_ROWS, ONE_PATH_RATIO, ONE_PATH_FOLDS, ONE_PATH_PRODUCTS = 1000, 15, 20, 700

# --- Sweeps in lanes: looser pulls, for fewer sweeps ------------------------------------

MAX_SINGLE_ENTRIES = 2**30  # of the copy of X that they read: 4 GiB
TIGHT_TOL = 1e-7  # below which the user wants more of the folds than sweeps give
# The pulls may be off by this share of λ for each root of a row, within these limits.
SWEEP_ACCURACY, FINEST_SWEEPS, COARSEST_SWEEPS = 6e-4, 1e-3, 0.04
LENIENCE = 1.5  # of a check, beside the sweeps that went before it
CHEAP_SWEEPS = 4e5  # entries, which cost less than the call that asks for them
LAST_PATIENCE = 4  # times the cost of exact solves, that the last knots may take
LANE_WORK, SPARSE_LANE_WORK = 7.0, 21.0  # of an entry, for all lanes
# What the path driver would take for a knot: iterations, other work, and passes.
DRIVER_STEPS, DRIVER_WORK, SPARE_PASSES = 100, 3.2e6, 4
# The pulls may be so much further off for each rise past the least error; and at most.
HASTE, MOST_HASTE = 20, 5
MANY_ROWS = 2000  # from which one feature more or less hardly changes a refit's error
# The certified fit may gain this share of the held-out loss for each row, and this in all.
LANE_EXCESS, MOST_LANE_EXCESS = 3e-5, 0.01
# A lane may miss a budget by this share, and take so many more sweeps to get there.
LANDING, STEERING_SWEEPS = 2e-4, 30
NEARLY_EXACT = 2e-3  # a training error, over the least held-out one: too few digits
TELLING_GAIN = 1e-3  # of the training loss, below which a budget is solved in full
LAST_GAIN = 1e-5  # of the objective, that the last Newton step at a budget may make
TELLING_ROWS = 400  # below which one row that changes sides shows in a score
FEWEST_ROWS = 25  # on which the error may rest, if most rows hardly count
DOUBTED_ROUNDS = 4  # of refinement, after which proposed knots are given up
