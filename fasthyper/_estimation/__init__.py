"""The denoiser: from ``samples = A c + noise`` to ``c``, with nothing to tune.

``field.py`` tells the whole story for one field, and is the place to start.

noise       ``noise``, ``outliers``
prior       ``cells``, ``prior``, ``learning``
solvers     ``solver``, ``complete``, ``tied``, ``few``
candidates  ``thresholds``, ``sparse``, ``greedy``, ``local``, ``tiles``
judge       ``judge``
draws       ``draws``, ``roughness``
a series    ``series``, ``product``, ``windows``

Samples come as ``(parts, N)`` and terms as ``(parts, dim)``: the real part, and the imaginary part
if there is one. A variance is that of both parts together.
"""
