"""The numbers of the estimators that were chosen by trial.

``python -m bench.denoising tuning`` has the six fields that may guide a change, and
``errors-tuning`` and ``regional-tuning`` have theirs. The other tables and the hunt judge it.
"""

# The judge.

#: Standard deviations by which evidence is clear, and by which a mix must beat a sparse estimate,
#: which has so little error.
MARGIN, SPARSE_MARGIN = 2.5, 7
#: The same for Wiener shrinkage over hard thresholding, since it keeps far more terms.
WIENER_MARGIN = 0.8
#: The fewest terms of an octave that is judged on its own.
EVIDENCE = 100

# Thresholds.

#: The highest and the lowest level of hard thresholding, as multiples of the universal one.
HIGH_LEVEL, LOW_LEVEL = 1.1, 0.85
#: What is added to twice the log odds against a term: among many samples, and among few.
ODDS, TERM_COST = 6.5, 1.0
#: The factor by which the bar of an iterated threshold falls in a round, and the share of the
#: posterior's penalty that keeps its terms from running wild in a hole.
BAR_FALL, RIDGE = 2.5, 0.1
#: It is given up past this share of the posterior's degrees of freedom.
SPARSE_SHARE = 0.4

# The noise.

#: The share of the region that is taken for its calm part.
CALM_SHARE = 0.015
#: The ranges that a power law may be fitted on, from these shares of the top's degree on.
LAW_STARTS = 0.25, 0.4, 0.55, 0.7
#: With gaps, the fit is learnt again if the spectrum shows less than this share of its noise.
RELEARN = 0.85

# The prior.

#: Rounds of learning, and the mean change in the logarithm of the penalty that ends them.
ROUNDS, SETTLED = 4, 0.06
#: The share of its estimated error by which the learnt fit must beat the thin plate to stand alone,
#: and the ratio of their scores from which it is dropped.
CLEAR_WIN, CLEAR_LOSS = 0.4, 1.1
#: Samples to a term from which learning begins at a lower degree.
ABUNDANT = 3
#: The faintest terms that a sparse prior may allow for, as multiples of the noise's variance.
FAINTEST = 128, 8, 0

#: For a series: the rounds of learning and the steps in each, and the share of a field's variance
#: that the others must explain to be of help.
SERIES_ROUNDS, SERIES_STEPS, EXPLAINED = 4, 25, 0.15

# Roughness.

#: The degrees of freedom from which the roughness of a place is found.
NEIGHBOURS = 40
#: The kurtosis, over that of an even field, from which local shrinkage is tried.
UNEVEN = 1.3
#: On its first and second pass: the width of the blur in degree, over a band's middle degree, and
#: the multiple of the noise that is taken from the power.
LOCAL_PASSES = (0.3, 2.5), (0.6, 0.0)
#: That multiple for the power of neighbouring terms, and for the candidates beyond the degree.
NEIGHBOUR_BIAS, DETAIL_BIASES = 1.5, (0.0, 1.0, 2.5)

# Outliers. Chosen with outliers at 5% of the nodes.

#: In robust standard deviations: the residual past which a sample is left out, and past which it
#: is at once. Between the two, a pass takes only those within the third share of the largest.
REJECT, OBVIOUS, DESCENT = 3.4, 5.7, 0.9
#: A gross outlier drags its neighbours far past both, so those below this share of it wait.
WAIT = 0.5
#: Passes after the bar has come down: before the fit may follow narrow features, which would hide
#: an outlier that is still in, and to the end.
EARLY_PASSES, LAST_PASSES = 3, 8
#: How far a replaced sample moves towards the fit without it. All the way makes neighbours swing.
REPLACEMENT = 0.7

# The solver. Chosen for time.

#: The squared error allowed in a draw, as a share of the noise that it holds, and its most steps.
DRAW = 1e-4, 60
#: Data is quiet if the penalty of the first terms is below this share of the weights.
QUIET = 2e-5
