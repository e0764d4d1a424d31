"""The numbers of the estimators that were chosen by trial, and what each was chosen on.

``python -m bench.denoising tuning`` has the six fields that may guide a change. Its other tables
judge the change.
"""

# Thresholds. Chosen on draws of the paper's three examples, and on the six tuning fields.

#: The highest and the lowest level of hard thresholding, as multiples of the universal one.
HIGH_LEVEL, LOW_LEVEL = 1.1, 0.85
#: What is added to twice the log odds against a term, in any degree and in one that has some.
ODDS_ANYWHERE, ODDS_BESIDE = 7.0, 6.0
#: Half the window, in standard deviations, that stands in for the jump of a hard threshold.
JUMP_WINDOW = 0.5
#: Wiener shrinkage keeps far more terms, so its estimate must win by this many standard deviations
#: of the noise's energy: on complete samples, and on others.
WIENER_MARGIN, ITERATED_MARGIN = 0.8, 3
#: The most by which the top degrees may show that the noise's variance is above what was said,
#: the terms that it takes to show it, and the most that one of them counts.
MOST_EXCESS, EXCESS_TERMS, EXCESS_CLIP = 2.0, 30, 12
#: The share of the residual's noise below which that between neighbouring nodes is believed.
ROUGHNESS_SHARE = 0.7

# The noise under a spectrum. Chosen on ``bench.denoising regional-tuning``, and on random
# series on an interval.

#: The terms of a band, the most bands, and the multiple of its median past which a term is
#: signal.
BAND_TERMS, MOST_BANDS, BAND_CLIP = 16, 256, 40
#: What a power law must take off the deviance of a flat spectrum.
LAW_GAIN = 6
#: The share of the terms that counts as the top of a spectrum.
TOP_SHARE = 0.1
#: The ranges that a power law may be fitted on, from these shares of the top's degree on, and the
#: standard deviations by which it may miss.
LAW_STARTS, LAW_MISS = (0.25, 0.4, 0.55, 0.7), 2.5
#: The least and the greatest exponent of that law, and the least noise, as a share of the top.
LAW_SLOPES, LEAST_FLOOR = (2, 30), 0.01
#: With gaps, the fit is learnt again if the spectrum shows less than this share of its noise. It is
#: asked where at most the second share of the nodes is beyond the number of terms, as on a square.
RELEARN, FEW_SPARE = 0.85, 0.05

# Iterated thresholds. Chosen on the same fields, with gaps.

#: Rounds of the pursuit, the steps of each refit, and the factor by which its bar falls.
PURSUIT_ROUNDS, REFIT_STEPS, BAR_FALL = 60, 12, 2.5
#: The squared error allowed in a refit, in units of the bar, for each so many terms.
REFIT_ERROR, REFIT_TERMS = 0.01, 10
#: It has settled when this share of the terms changes, and a sparse field has by this bar.
SETTLED_SHARE, LOWEST_BAR = 0.02, 0.05
#: The share of the posterior's penalty that keeps many terms from running wild in a hole.
RIDGE = 0.1
#: It is given up past these terms, and this share of the posterior's degrees of freedom.
FEW_TERMS, SPARSE_SHARE = 10, 0.4
#: It is also given up if catching up with the posterior would take more rounds like the last.
CATCH_UP = 2
#: Terms up to which the last round knows how the kept ones depend on each other.
POLISHED_TERMS = 300
#: The Lasso's level falls by the first factor down to the given level, and then by the second.
LASSO_FAST, LASSO_NEAR, LASSO_SLOW = 4, 6, 1.4
#: Its steps at each level, the level from which a worse one ends the search, and the last.
LASSO_STEPS, LASSO_PATIENCE, LASSO_LOWEST = 40, 3, 0.3

# Local shrinkage. Chosen on the front and the narrow bumps of the tuning fields.

#: On the first and the second pass: the width of the blur in degree, over a band's middle degree,
#: and the multiple of the noise that is taken from the power.
LOCAL_PASSES = (0.3, 2.5), (0.6, 0.0)
#: Bands to an octave. Wide ones place a front well, and narrow ones follow a steep spectrum.
LOCAL_SPLITS = 1, 3
#: The multiple of the noise that is taken from the power of neighbouring terms.
NEIGHBOUR_BIAS = 1.5
#: The size of the probe, in standard deviations of the noise.
NUDGE = 0.1
#: Standard deviations by which a mix must beat a sparse estimate, which has so little error, and
#: an iterated one. Then the fewest terms of an octave that is mixed on its own.
SPARSE_DOUBT, ITERATED_DOUBT, OCTAVE_TERMS = 7, 2, 100

# Smoothing and the learnt spectrum. Chosen on data like that of ``bench.denoising gaps``, so that
# table flatters them.

#: See ``smoothing._price``.
CAUTION, MOST_PRICE = 3.5, 0.33
#: The search starts from the smoothing that halves the term this far along the samples' count.
FIRST_SHARE = 0.1
#: Bands to an octave of the spectrum. They overlap, so it is continuous.
BANDS = 2
#: Degrees of freedom added to both sides, so that a band with little evidence moves little.
INERTIA = 1.0
#: Rounds of learning: where each is an iteration, and where it is one small solve.
ROUNDS, DIRECT_ROUNDS = 4, 16
#: A round moves the logarithm of the penalty by this multiple of MacKay's step, and at most by
#: the second number. A step below the third ends the learning.
OVERSHOOT, LONGEST_STEP, SHORTEST_STEP = 1.3, 3, 0.1
#: The share of its estimated error by which the learnt fit must beat the thin plate to stand alone.
#: Otherwise the two meet half way, which is steadier across wide holes.
CLEAR_WIN = 0.4
#: The ratio of their scores from which the learnt fit is dropped.
CLEAR_LOSS = 1.1
#: A node counts in full down to this share of the usual weight of its rule.
CROWDED = 0.1
#: The quantile of the noise's weights that counts as usual, and the multiple of it that counts as
#: heavy. No weight counts for more than the last multiple, or the number of samples if that is
#: more. By then its sample is pinned, and more would only hide the others from every score.
USUAL_QUANTILE, HEAVY, HEAVIEST = 0.9, 100, 1e4

# Outliers. Chosen on the tuning fields and the 300 random terms, with outliers at 5% of the nodes.

#: In robust standard deviations: the residual past which a sample is left out, and past which it
#: is at once.
REJECT, OBVIOUS = 3.4, 5.7
#: Between the two, a pass takes only those within this share of the largest.
DESCENT = 0.9
#: A gross outlier drags its neighbours far past both, so they wait while any residual is over twice
#: theirs.
WAIT = 0.5
#: Passes after the bar has come down: before the fit may follow narrow features, which would hide
#: an outlier that is still in, and to the end. Then the passes in all.
EARLY_PASSES, LAST_PASSES, MOST_PASSES = 3, 8, 100
#: How far a replaced sample moves towards the fit without it. All the way makes neighbours swing.
REPLACEMENT = 0.7
#: Flagged samples form patches if this share of their neighbours is flagged too. The scale has
#: collapsed if the noise in the patches is this many times larger.
PATCHY, COLLAPSED = 0.6, 20

# Error bars and correlated noise. Chosen on ``bench.denoising errors-tuning`` and ``correlated``.

#: The fewest terms in a band that has a prior of its own, and the steps that fit that prior.
PRIOR_TERMS, PRIOR_STEPS = 24, 150
#: The faintest terms that a prior may allow for, as multiples of the noise's variance. Each step
#: down this list must raise the logarithm of the likelihood by the second number.
FAINTEST, FAINT_EVIDENCE = (128, 8, 0), 2.5
#: The error allowed in a draw, as a share of its energy, and the most steps.
DRAW = 1e-4, 60
#: The same error where holes have a solve of their own: before that solve, and as its goal. These
#: were chosen on power laws at degrees 100 to 300, with the land or with caps missing.
DRAW_IN_TURN = 3e-3, 5e-5
#: Noise is very little if the median penalty of so many first terms is below the second number,
#: relative to the weights. Draws then begin from a noise that brings it to the third, and go on to
#: the last error. Chosen on power laws at degrees 63 and 200, with noise from 1e-9 to 1e-2.
QUIET_TERMS, QUIET, AUDIBLE, QUIET_DRAW = 500, 2e-5, 1e-4, 1e-2
#: Knots to an octave of the signal's spectrum under correlated noise, and the price of a bend.
KNOTS, STIFFNESS = 3, 1.0
#: The least white noise that a fit with gaps assumes, as a share of all the noise's variance.
WHITE_SHARE = 1e-2

# Solvers. Chosen for time, on the jobs of ``bench.peers`` and ``bench.denoising gaps``.

#: Least squares: terms up to which the matrix is always inverted, is if a few steps fail, and is
#: if many do.
ALWAYS_DENSE, READILY_DENSE, LAST_DENSE = 300, 4000, 12_000
FEW_STEPS, MANY_STEPS = 60, 3000
#: About what a step gains where A'WA is near the identity, as on HEALPix.
STEP_GAIN = 20
#: Nodes are nearly exact up to this error of a round trip, if so many steps solve for a probe and
#: the least eigenvalue is above the third number. They are even up to the last error.
NEARLY_EXACT, NEAR_STEPS, NEAR_SHARE, EVEN = 0.1, 12, 0.3, 0.25
#: With a penalty: terms up to which the whole matrix is inverted beside a density, and elsewhere.
DENSE_WITH_DENSITY, DENSE = 700, 2000
#: Beside a density, the degree up to which the preconditioner is exact.
COARSE = 15
#: Elsewhere, the terms in that corner of the matrix, and the multiply-adds to spend on it.
CORNER, CORNER_WORK = 1000, 5e10
#: The error allowed in a trial and in the fit that is handed out, as a share of the noise that it
#: holds, and their most steps. The limits bind only where data has next to no noise and wide holes:
#: what is left then is the continuation into the holes, which no data could confirm.
TRIAL, FINAL = (1e-2, 80), (1e-4, 250)
#: Wide holes are solved for at the degree divided by the first number, and to a share of the
#: error that is allowed. Chosen for the error in holes, on power laws at degree 360.
HOLE_DIVISOR, HOLE_SHARE = 3, 1e-2
#: Up to this degree such a solve is so cheap that it takes half of the degree.
HOLE_DEGREE = 80
#: The most probes, and the samples that they should have between them: iterated, and direct.
PROBES, DIRECT_PROBES = (4, 2000), (32, 20_000)
