"""The numbers of the estimators that were chosen by trial.

``python -m bench.denoising tuning`` has the six fields that may guide a change, and
``errors-tuning`` and ``regional-tuning`` have theirs. The other tables and the hunt judge it.
"""

#: For a series: the rounds of learning and the steps in each, and the share of a field's variance
#: that the others must explain to be of help.
SERIES_ROUNDS, SERIES_STEPS, EXPLAINED = 4, 25, 0.15
