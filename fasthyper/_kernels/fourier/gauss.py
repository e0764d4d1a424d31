"""Gauss-Legendre nodes and weights, to rounding at any size."""

from ..runtime import Kernel, Out2, Team, tasks
from ..runtime.vectors import if_greater, load16, splat16, sqrt, store


@Kernel
def refine_nodes(team: Team, count: int, sweeps: int, nodes: Out2) -> None:
    """Newton's method in theta on ``P_count``, 16 nodes of the northern half a task.

    ``nodes[0]`` comes as guesses of ``h = 1 - cos(theta)``. The rows leave as the cosine, the sine
    and the weight. The recurrence runs on differences, ``d = P_l - P_(l-1)``, as
    ``(l + 1) d' = l d - (2l + 1) h P_l``, which loses nothing next to the pole.
    """
    width = nodes.shape[1]
    for block in tasks(team, width // 16):
        j = 16 * block
        h = load16(nodes, j)
        shift = slope = splat16(0.0)
        for _ in range(sweeps):
            h += shift
            p, d = splat16(1.0), splat16(0.0)
            for l in range(count):
                r = 1.0 / (l + 1)
                d = (l * r) * d - ((2.0 - r) * h) * p
                p += d
            sine = sqrt(h * (2.0 - h))
            slope = count * (d - h * p) / sine
            # Halley's correction and the slope at the root both come from Legendre's equation.
            move = (0.0 - p) / slope
            cotangent = (1.0 - h) / sine
            move += move * move * (0.5 * cotangent + (count * (count + 1.0) / 3.0) * (0.0 - move))
            slope *= 1.0 - move * (cotangent - (0.5 * count * (count + 1.0)) * move)
            shift = move * (sine + 0.5 * (1.0 - h) * move)
        # The last shift is applied apart, so that a small cosine keeps its digits.
        cosine = (1.0 - h) - shift
        h += shift
        square = if_greater(h, 0.5, 1.0 - cosine * cosine, h * (2.0 - h))
        store(nodes, j, cosine)
        store(nodes, width + j, sqrt(square))
        store(nodes, 2 * width + j, 2.0 / (slope * slope))
