"""The first-order conditions at the edges of boxes and shares, in the variables themselves.

There a variable is the square of a coordinate's distance d from the edge. So its gradient vanishes
in the coordinates, even if the variable should grow. Only the whole Hessian would show that.
"""

import math

import numpy as np

from sumrate.optimiser.newton.iterate import Iterate


def gain_off_edges(iterate: Iterate) -> float:
    """What the gradient by d² promises, if the entries at an edge grew to their variable's mean."""
    options, point = iterate.instance.options.judge, iterate.point
    edges, means = point.copy(), np.zeros(len(point))
    for each in iterate.structure.variables.values():
        own = point[each.coordinates]
        is_square = each.kind == "shares" or (each.kind == "real" and each.is_squared)
        if len(own) and (is_square or each.kind == "between"):
            period = math.pi / 2 / math.sqrt(len(own))
            edges[each.coordinates] = 0 if is_square else np.round(own / period) * period
            means[each.coordinates] = (
                np.mean(own**2) if is_square else np.mean(np.minimum(own**2, period**2))
            )
    is_at_edge = iterate.free & ((point - edges) ** 2 < options.edge_share * means)
    if not is_at_edge.any():
        return 0.0
    distances = np.maximum(abs(point - edges), options.least_distance * np.sqrt(means))
    gradient = iterate.probe(np.where(is_at_edge, edges + distances, point)[None]).gradient[0]
    return float(np.sum((gradient / (2 * distances)).clip(0) * means, where=is_at_edge))
