"""Where the penalised solver changes its method, and how far it iterates. Chosen for time."""

#: The samples that count as few, and the multiply-adds to spend on each of their fits.
FEW_SAMPLES, FEW_WORK = 500, 2e8
#: Terms up to which the whole matrix is inverted: on the sphere, and elsewhere.
DENSE_WITH_PRECONDITIONER, DENSE = 700, 2000
#: Above those, the degree of the corner that is inverted on the sphere, and the multiply-adds to
#: spend on that corner elsewhere.
COARSE, CORNER_WORK = 15, 5e10
#: The squared error allowed in a trial and in the fit that is handed out, as a share of the noise
#: that each holds, and their most steps. Those bind only in wide holes of quiet data.
TRIAL, FINAL = (1e-2, 80), (1e-4, 250)
