"""Every tuning constant of the search, with its reason. `benchmarks.ablation` varies them.

A constant that ends in `_gain`, or that compares utilities, is in units of the utility.
"""

from dataclasses import dataclass

from sumrate.status import CONSTRAINT_TOLERANCE

SIZE = 10.0  # a utility changes by about this when its objective changes by its own size
TINY, HUGE = 1e-300, 1e300  # keep a quotient or a ranking finite
NARROW, WIDE = 1e-100, 1e100  # limits of a kink's width, whose square must be finite and above 0
FEASIBLE = CONSTRAINT_TOLERANCE / 2  # the rest is for rounding, when the design is scored again


@dataclass(frozen=True)
class Sizes:
    """Which methods a problem can afford, by its coordinates and the flops of one score."""

    cheap_flops: float = 3e5  # below this, the fixed cost of each operation takes the time
    cheap_coordinates: int = 500  # with more, the linear algebra takes the time
    dense_coordinates: int = 600  # up to these two, Newton's method forms the whole Hessian
    dense_flops: float = 6e7  # for the gradients of one Hessian
    last_resort_coordinates: int = 1500  # the same where nothing else helps; it takes seconds
    last_resort_flops: float = 2e8  # likewise
    large_coordinates: int = 200  # beyond, BFGS takes longer than IPOPT does on a sparse problem
    many_terms: int = 16  # of a minimum, from which IPOPT on its epigraph beats Newton's method
    sparse_products: int = 200  # the most gradients that its derivatives may cost,
    sparse_share: float = 0.15  # and their most for each coordinate


@dataclass(frozen=True)
class Units:
    """How the size of a variable is found whose problem does not give one."""

    decades: int = 24  # to either side of 1; from noise in watts to operations per second
    # The sizes at which negative values are tried.
    sign_decades: tuple[int, ...] = tuple(range(-18, 19, 3))
    designs: int = 3  # random directions, of which the median counts
    step: float = 1e-3  # of the scale, for the elasticities
    least_change: float = 1e-10  # a smaller relative one is rounding
    logarithmic_exponent: float = 0.1  # a change that grows slower than this is a logarithm's
    least_bend: float = 0.2  # of the elasticity, from one decade to the next
    chaotic_elasticity: float = 8  # beyond this, a function oscillates or explodes
    chaotic_decades: int = 3  # in a row; no larger size is then of use
    same_value: float = 1e-6  # within this share, a quantity does not depend on the size
    same_miss: float = 3  # in the logarithm of a violation; within this, the objective decides
    near_zero: float = 1e-60  # the size of the other such variables, so that they cannot mislead


@dataclass(frozen=True)
class Scales:
    """How the objective and the constraints are made free of units."""

    designs: int = 16  # the least number of random ones that sizes are taken from
    spread: float = 0.3  # of those around the starts
    linear_range: float = 1e3  # over the largest value, for a utility that is to be linear
    constant_share: float = 0.1  # an objective that varies less is mostly a constant
    constant_range: float = 10  # such a one is linear over this many times its spread
    constant_size: float = 100  # and its size is taken as this many times its spread
    shrinking: float = 1e-4  # of the variables, to see whether a cost vanishes with them
    vanishing_share: float = 1e-2  # of the cost, which then counts as vanished
    bounded_margin: float = -3  # a margin that stays above this cannot hold back a logarithm
    offset_share: float = 1e-4  # of a constraint's smaller side, so that its margin stays finite
    most_growth: float = 10  # of a direction's length; a long one has gradients that seem to be 0


@dataclass(frozen=True)
class Smoothing:
    """The widths of the kinks."""

    quantiles: tuple[float, float] = 0.2, 0.8  # of a kink's level, whose gap is its span
    least_share: float = 1e-4  # of the allowed error, since sensitivities are noisy
    reaches: float = 10  # a root or a clip is smoothed over at most this many short steps
    first_final_sharpness: int = 6  # the final stage begins with this, and adds 2 in each round


@dataclass(frozen=True)
class Ascent:
    """The quasi-Newton method on the augmented Lagrangian."""

    round_steps: int = 20  # of BFGS, between two comparisons of the candidates
    final_steps: tuple[int, int] = 100, 8  # in a final round: these, and those for each coordinate
    most_final_steps: tuple[int, int] = 1500, 600  # of BFGS, and of L-BFGS
    bfgs_coordinates: tuple[int, int] = 100, 200  # L-BFGS beyond: before and in the final stage
    pairs: tuple[int, int] = 8, 24  # of L-BFGS; more where the score costs more than they do
    flops_per_pair: int = 4  # for each coordinate
    first_radius: float = 0.05  # the least trust radius that a round begins with
    penalty: float = 10.0  # at first; among many constraints each needs less
    penalty_constraints: int = 20  # from this many on, it falls
    penalty_growth: float = 30  # at most, before the final stage
    final_penalty: float = 1e5  # at most
    comparing_penalty: float = 300.0  # at least, for designs that are far apart
    update_period: tuple[int, int] = 30, 300  # steps between the multipliers' final updates
    least_gain: float = 1e-6 * SIZE  # a candidate that gains less has reached a maximum
    least_costly_gain: float = 1e-5 * SIZE  # the same for a large problem without constraints
    least_residual: float = 1e-5  # of the multipliers; Newton's method does the rest
    large_residual: float = CONSTRAINT_TOLERANCE / 4  # where it cannot
    room: float = 2e-5  # the margin that is aimed for among very many constraints
    horizon: int = 25  # steps for each coordinate, in which a candidate must be able to catch up
    horizon_coordinates: int = 100  # the most that count for that
    worthwhile_share: float = 3e-4  # of the leader's utility; less is the same maximum again


@dataclass(frozen=True)
class Screen:
    """A few starts, which spare the others if they agree."""

    # Which starts take the real objective and the surrogate, and how many should agree.
    cheap: tuple[tuple[int, ...], tuple[int, ...], int] = (0, 2, 3, 7), (1, 4, 5, 6), 6
    costly: tuple[tuple[int, ...], tuple[int, ...], int] = (0, 3), (1,), 2
    enough: int = 4  # if so many end at the best value, more starts seldom gain 0.1%
    agreement: float = 2e-3 * SIZE  # starts whose utilities are this close have found one maximum
    near: float = 5  # times that, for starts that nearly agree
    rounds: int = 30  # at most; starts that agree do so sooner
    horizon: int = 20  # rounds in which a start may still come to agree
    most_sharpness: int = 8  # the kinks narrow in each round, up to this
    costly_round: int = 4  # after it, a costly problem keeps this share of its three starts
    costly_share: float = 0.6  # which is two of them


@dataclass(frozen=True)
class Explore:
    """All starts, along several routes. `…_starts` are the first of some, and their step."""

    direct_rounds: int = 8  # of the first start on the real problem
    homotopy_starts: tuple[int, int] = 1, 6  # those that raise the penalty from a tiny one
    more_homotopy_starts: tuple[int, int] = 2, 3  # follow if those take the lead
    homotopy_penalty: float = 0.03  # at first, for all constraints together
    homotopy_rounds: int = 18  # in which that penalty rises geometrically
    homotopy_halving_round: int = 9  # the worse half ends here, to save time
    rounded_starts: tuple[int, int] = 0, 3  # a score may mislead between the discrete choices
    screened_share: float = 0.3  # of the screened candidates go on
    jumps: int = 6  # turns, in each of which copies of the leader draw a row anew
    jump_shares: tuple[float, ...] = 1 / 3, 1 / 2  # of the copies go on after each round
    roundings: int = 8  # turns; the entries that are left adapt between them
    rounded_share: float = 1 / 3  # of the entries that are left, in each of those


@dataclass(frozen=True)
class Discrete:
    """The local search among discrete choices."""

    least_flops: float = 2e3  # that an evaluation is counted as
    listed_flops: float = 5e8  # for scoring every choice
    ranked_flops: float = 1e8  # the same beside continuous variables, which then stay as they are
    always_listed: int = 1024  # so few choices are all scored, whatever each costs
    swept_flops: float = 1e9  # for the iterated local search
    restarts_per_start: int = 4  # of that search, with 2 to 5 random swaps each
    agreeing_starts: int = 5  # it ends when so many have led to the best choice
    tried_flops: float = 2e7  # for one step of the trials, whose continuous rest is solved again
    trials: tuple[int, int] = 8, 64  # the fewest and the most, in whole batches of the first
    listed_per_trial: int = 4  # with no more choices than that, every one is tried
    turns: int = 10  # of trials at most; they end sooner when none gains
    shake: float = 0.1  # of the coordinates, since what a choice had switched off has no gradient
    blend: float = 0.3  # of the first start, in the third point that swaps are ranked at
    worthwhile_gain: float = 1e-3  # a trial that gains less has found the same design
    trial_sharpness: int = 6  # trials are only ranked, so their kinks may stay wide
    trial_penalty: float = 30.0  # at most, since a swap may begin far outside the constraints
    trial_rounds: tuple[int, int] = 8, 16  # at most: for swaps, and for every choice
    trial_share: float = 2 / 3  # go on after each round
    relaxing_steps: int = 100  # of given starts, before they are rounded
    exchanges: int = 4096  # of one variable; beyond that they are drawn at random
    every_level: int = 32  # up to so many, an integer is tried at each of its values
    phase_turns: int = 16  # the values that one phase is tried at
    sweeps: int = 200  # of swaps at most, as a guard against a cycle
    block: int = 1024  # choices whose points are held at once
    least_gain: float = 1e-10  # a swap that gains less is rounding
    final_swaps: int = 8  # that the last check may take, one after the other
    # With so many decisions and single steps, rounding loses next to nothing (Shapley and Folkman),
    # and one sweep of swaps takes longer than all the rest.
    many_decisions: tuple[int, int] = 128, 2048


@dataclass(frozen=True)
class Converge:
    """The last rounds of the quasi-Newton method."""

    sharpness: int = 10  # the kinks then cause an error of SIZE / 2**10
    rounds: int = 3  # Newton's method is the faster where it has the whole Hessian
    large_rounds: int = 20  # with L-BFGS, which needs more
    constrained_rounds: int = 60  # and it is of least use among many constraints
    constrained_candidates: int = 2  # those converge slowly, so only the leaders go on
    constrained_tolerance: float = 1e-4  # at least, among many constraints
    last_penalties: tuple[float, ...] = 300.0, 3000.0  # only a high one holds exactly
    last_steps: int = 150  # under each of those penalties


@dataclass(frozen=True)
class Scan:
    """Along single coordinates of a box."""

    sweeps: int = 6  # over all coordinates, since one move changes the best place of the others
    plateau: float = 0.01 * SIZE  # a smaller loss may be made up for
    wraps: int = 4  # turns for each box, since one move may free another entry
    points: int = 256  # across a box, where the score is cheap
    costly_flops: float = 2e4  # beyond, a scan takes fewer points, and leaves the rest to Newton
    costly_points: int = 128  # where it is costly and oscillates
    few_points: int = 32  # where it is costly and smooth
    oscillating: int = 4  # maxima along a coordinate
    points_per_maximum: tuple[int, int] = 4, 16  # with fewer, more points are taken; or a zoom
    zoom: int = 8  # the factor by which each further span is narrower
    most_zooms: int = 6  # spans, of which the last is 8**-5 of the box
    least_step: float = 1e-9  # of the utility; a smaller one is rounding, and no maximum
    least_gain: float = 1e-3  # a smaller one is left to the ascent
    edge: float = 0.499  # from the middle of the box, beyond which an entry is at its edge
    insets: tuple[float, ...] = 0.01, 0.1  # from the other edge, where it is tried
    most_edges: int = 256  # each costs an evaluation, so more are not tried
    most_flops: float = 2e9  # for one sweep; a costlier variable is not scanned


@dataclass(frozen=True)
class Lagrangian:
    """Its parameters during Newton's method. Lengths are in units of each variable's size."""

    aimed_violation: float = 0.1 * CONSTRAINT_TOLERANCE  # well inside what is checked
    aimed_smoothing: float = 1e-6 * SIZE  # a hundredth of the residual that converges
    first_smoothing: float = 3e-3  # the error that smoothing and the barrier may cause
    least_smoothing: float = 1e-7  # narrower kinks would spoil the differences of gradients
    smoothing_factor: float = 4  # by which it falls
    narrowings: int = 4  # of kinks that are this many times too wide:
    too_wide: float = 10  # as a multiple of the allowed error
    width_change: float = 10  # at most, at a time, since sensitivities are noisy
    least_barrier: float = 1e-5  # the barrier ends when the allowed error is below this
    penalty: float = 300.0  # at first; the quasi-Newton method compares designs under the same
    high_penalty: float = 1e4  # holds a point without multipliers near its constraints
    most_penalty: float = 1e9  # a higher one hides the objective in rounding
    penalty_factor: float = 10  # the usual one of an augmented Lagrangian
    progress: float = 0.1  # a penalty rises unless its miss falls to this share
    far_violation: float = 0.1  # multipliers from so far outside are only large
    near_gain: float = 0.1  # with more to gain, a constraint that lags is not yet slow
    pole_gain: float = SIZE / 10  # a tolerated violation that buys this much lies beyond a pole
    longest_step: float = 0.5  # the trust radius
    room: float = 1e-3  # the margin that is aimed for while only feasibility counts
    steps_per_room: float = 30  # limits a step there, where no objective holds a partial model
    nearby: float = 1e-4  # the step for sensitivities
    nearby_points: int = 4  # random directions of such a step
    kink_reach: float = 0.05  # a short step
    least_size: float = 0.03  # of an unbounded variable, in its unit
    box_steps: float = 3  # the size of a box is at most this many times the part that is in use,
    least_box_size: float = 1e-3  # and at least this
    offset_share: float = 1e-3  # of a constraint's size
    offset_lag: float = 30  # of a single term's offset, whose sensitivity jumps at its kinks
    steepest: float = 1e4  # margin per relative change; a steeper one spoils the Hessian
    least_weight: float = 1e-9  # of a term of a minimum, so that it can count again


@dataclass(frozen=True)
class Curvature:
    """The quadratic model."""

    difference: float = 1e-8  # of gradients; about the root of the rounding
    dampings: tuple[float, float, int] = 1e-9, 1e15, 97  # Levenberg's, four to a decade
    rounding: float = 1e-14  # of the largest curvature; less would hide what a gradient promises
    near_margin: float = 1e-2  # a step may run into such a constraint
    guess_dampings: tuple[float, ...] = 1e-3, 1e-7  # with which those constraints are found
    krylov_vectors: int = 80  # at most; each costs one gradient
    krylov_check: int = 10  # vectors between two looks at the gain
    krylov_growth: float = 1.05  # it ends when that rises by less
    krylov_gain: float = 1e-6 * SIZE  # a gain that rises by less has settled too
    krylov_rest: float = 1e-9  # of a product; with less left over, the space is whole
    least_hidden_gain: float = 1e-3 * SIZE  # constraints deny less than this at an optimum too


@dataclass(frozen=True)
class Moves:
    """The trials of one step. A batch of points costs little more than one."""

    batch: int = 32  # steps that are tried at once
    large_batch: int = 2  # the same in a large problem, where each has its full cost
    shares: tuple[float, ...] = 0.5, 0.25, 0.1, 0.03, 0.01, 1e-3, 1e-4, 1e-6  # of Newton's step
    factors: tuple[float, ...] = 4, 10  # longer steps, where the model is too cautious
    saddle_curvature: float = -1e-6  # below this, a direction leads off a saddle
    saddle_lengths: tuple[float, ...] = 0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4  # tried along it
    lowest_margin: float = -0.3  # a utility that has no bound could outrun the penalties
    margin_loss: float = 0.1  # at most, from further outside
    preference: float = 1e-12  # within rounding, Newton's step is right
    least_gain: float = 1e-13  # a step that gains less is not taken
    rounding_gain: float = 1e-10  # a step that falls short by less needs no correction
    correcting_share: float = 0.5  # of the promised gain; with less, steps are corrected
    corrections: int = 2  # second-order corrections, against the Maratos effect
    corrected_steps: int = 16  # the first ones, of which every other is corrected
    correction_lengths: tuple[float, ...] = 0.3, 1, 3, 10  # multiples of each correction
    correction_damping: float = 3 * SIZE  # keeps a correction short along flat directions
    projections: int = 3  # Gauss-Newton steps onto the constraints
    projected_margin: float = 1e-3  # a constraint with less takes part in them
    projection_loss: float = 1e-5 * SIZE  # at most


@dataclass(frozen=True)
class Newton:
    """When Newton's method changes its parameters, and when it ends."""

    no_gain: float = 1e-8 * SIZE  # a step that promises and gains less ends a round
    no_costly_gain: float = 2e-6 * SIZE  # the same without the whole Hessian
    enough_residual: tuple[float, float] = 1e-7, 5e-5  # with cheap steps, and with costly ones
    cheap_step_flops: float = 2e6  # beyond, a step counts as costly
    flops: float = 3e9  # for all steps
    steps: tuple[int, int] = 60, 300  # the fewest and the most that this may allow
    large_steps: int = 30  # at most, without the whole Hessian
    round_steps: int = 30  # for one setting of the parameters
    idle_steps: int = 6  # that do not improve on a design which has converged
    growing_gain: float = 1.5  # a step that gains this many times the last is leaving a saddle
    failing_share: float = 1e-3  # of the promised gain
    failures: int = 3  # such steps in a row; after more, the model is of no use
    slow_share: float = 0.02  # of the promised gain; a step that gains less is slow
    slow_steps: int = 3  # after these, kinks are widened and a barrier is added
    widening: tuple[float, float] = 3, 30  # to a third of the gain, and by at most this factor
    solved_share: float = 0.3  # of the other errors; with less gain, the multipliers are updated
    update_period: int = 15  # steps, after which they are updated in any case
    rescaling_utility: float = SIZE / 3  # this far from 0, the scales are out of date
    infeasible_gain: float = 1e-6  # of the squared violations, which have then reached a minimum
    small_violation: float = 1e-4  # a design that misses by less is close to feasible
    projected_violation: float = 1e-3  # a smaller one is removed by a projection
    stuck_updates: int = 4  # that do not lessen the violation to this share, at this penalty:
    stuck_share: float = 0.9  # so the design is taken as infeasible
    stuck_penalty: float = 1e6  # a lower one may still rise and help


@dataclass(frozen=True)
class Refine:
    """Which points Newton's method is given."""

    worthwhile_gain: float = 1e-3  # a candidate that hopes for less is not refined
    near_violation: float = 1e-2  # from here, a design is worth projecting or refining
    resting_gain: float = 1e-3 * SIZE  # further from where L-BFGS rested, no residual is claimed


@dataclass(frozen=True)
class Standard:
    """The standard form."""

    sign_trials: int = 8  # random multipliers under which each kink must be wanted one way
    sign_decades: float = 8  # to either side of 1
    least_size: float = 1e-4  # of a row, as a share of its change with the variables' sizes


@dataclass(frozen=True)
class Interior:
    """IPOPT. Its limits count steps, so that results repeat."""

    steps: int = 500  # at most, in one solve
    solves: int = 3  # each with the sizes at the last answer
    tolerance: float = 2e-6  # for the sum over all coordinates, as a share of the objective
    violation: float = 0.01 * CONSTRAINT_TOLERANCE  # its own scales differ from ours
    # The barrier falls slowly, and only near the central path. Where the problem is not convex, a
    # fast fall leaves the iterates jammed against their bounds.
    barrier: float = 1.0  # the share of the objective that it costs at first
    barrier_factor: float = 0.5  # IPOPT's default is 0.2
    barrier_power: float = 1.01  # IPOPT needs more than 1
    centring: float = 1.0  # the error, over the barrier, at which that falls
    push: float = 1e-2  # of a start from its bounds
    near_steps: int = 200  # these five are for a start that is near the answer
    near_centring: float = 30  # rounding may keep the error above a low barrier
    near_tolerance: float = 2e-7  # finishing is cheap there, so it aims lower
    near_barrier: float = 1e-2  # a high one would push it away again
    near_push: float = 1e-4  # likewise
    pivot_share: float = 1e-10  # with more, MUMPS delays pivots until its matrix is dense
    hoped_gain: float = 0.01 * SIZE  # of a candidate; one that is further behind is not finished


@dataclass(frozen=True)
class Linear:
    """HiGHS."""

    nodes: int = 5000  # of branch and bound, which take some seconds
    gap: float = 2e-5  # a fifth of the residual that counts as converged
    thresholds: int = 40  # enough for a bisection down to that gap
    least_gain: float = 1e-2  # of the scaled cost; less would be lost in its tolerances
    largest_cost: float = 1e3  # so that its absolute tolerances leave room for small costs


@dataclass(frozen=True)
class Blocks:
    """Parts of a problem that share no term."""

    rounds: int = 8  # of all starts, before they are compared
    same_gradient: float = 1e-7  # within this share, a change is rounding
    most_sums: int = 2  # as in a ratio; with more, the blocks interact too much
    most_blocks: int = 256  # more are compared in groups
    turns: int = 6  # each with other starts, while that gains
    worthwhile_gain: float = 1e-3 * SIZE  # with less, there is no further turn


@dataclass(frozen=True)
class Restore:
    """The search for a feasible design."""

    seekers: int = 8  # starts that minimise the violations
    rescalings: int = 5  # the feasible set may lie decades from the starts
    rounds: int = 5  # of BFGS, for each of those scales
    sharpness: int = 4  # wide kinks, since only the way towards feasibility counts
    surrogate_steps: int = 200  # of a start that follows the surrogate instead
    surrogate_penalty: float = 1e-12  # so that only the surrogate counts


@dataclass(frozen=True)
class Judge:
    """What `CONVERGED` promises."""

    same_value: float = 1e-5  # within this share, the design with the lower residual is the better
    least_size: float = 1e-6  # of the utility, for an objective near 0
    nearby: tuple[float, ...] = 1e-2, -1e-2, 1e-3, -1e-3  # steps that show a wrong gradient
    nearby_gain: float = 1e-2  # if such a step gains this much, the gradient is wrong
    no_gradient: float = 1e-50  # below this, the score is flat, which proves no optimum
    edge_share: float = 1e-3  # of its variable's mean; a smaller entry is at the edge
    least_distance: float = 1e-6  # from there, where its gradient is taken
    edge_gain: float = 3e-3 * SIZE  # a first-order promise is far too high, so less does not count


@dataclass(frozen=True)
class Options:
    """All groups. `skipped` has the names of steps that are left out."""

    units: Units = Units()
    scales: Scales = Scales()
    smoothing: Smoothing = Smoothing()
    ascent: Ascent = Ascent()
    screen: Screen = Screen()
    explore: Explore = Explore()
    discrete: Discrete = Discrete()
    converge: Converge = Converge()
    scan: Scan = Scan()
    lagrangian: Lagrangian = Lagrangian()
    curvature: Curvature = Curvature()
    moves: Moves = Moves()
    newton: Newton = Newton()
    refine: Refine = Refine()
    standard: Standard = Standard()
    interior: Interior = Interior()
    linear: Linear = Linear()
    blocks: Blocks = Blocks()
    restore: Restore = Restore()
    judge: Judge = Judge()
    skipped: frozenset[str] = frozenset()


SIZES = Sizes()  # the compiler reads these too, so they are the same for every search
DEFAULTS = Options()
