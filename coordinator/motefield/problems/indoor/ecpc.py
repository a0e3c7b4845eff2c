"""ECPC, the paper's heuristic: expansion, clustering, projection and contraction.

1. Stretch the building upwards by θ, so that plain distance stands in for the loss through floors.
   Θ = θ² minimizes Σ |a_ij·Θ + b_ij| over the pairs of areas on different floors (Eq. 9), where a is the
   squared vertical distance, b the squared horizontal one less G·(the whole squared distance), and
   G = 10^(floor loss / 5α). The paper prints 20α, which does not give equal path loss.
2. Merge the two closest clusters until one is left for each base, by their greatest (UMD) or their average
   (UAD) distance. Put each base where Σ distance^α to its cluster's centres is least (Eq. 10, whose
   exponent is misprinted as negative).
3. Move each base to the nearest floor, and shrink the building back. Halfway between two, it takes the lower,
   whose ceiling lies between them.

An area stays with its cluster's base, even if another would suit it better.

Reference: Liu, Kou, Chen and Sherali, "On wireless network infrastructure optimization for cyber-physical
systems in future smart buildings", Section 4.
"""

from typing import Literal

import numpy as np

from motefield.common.arrays import Floats, Indices
from motefield.problems.indoor.layout import Layout, Sites, floor_loss_db
from motefield_protocol.quantities import Model

_HALFWAY = 0.5 + 1e-6  # so that rounding noise does not decide a tie


class EcpcParameters(Model):
    update: Literal["umd", "uad", "UMD", "UAD"] = "umd"


def ecpc(layout: Layout, parameters: EcpcParameters) -> tuple[Sites, Indices]:
    """Return the sites, and the site of each area."""
    storey = layout.building.floor_height * expansion(layout)
    points = np.column_stack([layout.true_centre, layout.floor * storey])
    linkage: Literal["complete", "average"] = "complete" if parameters.update.lower() == "umd" else "average"
    cluster = _clusters(points, layout.stations, linkage)
    sites = np.array([_middle(points[cluster == at], layout.exponent) for at in range(layout.stations)])
    sites[:, 2] = np.clip(np.ceil(sites[:, 2] / storey - _HALFWAY), 1, layout.building.floors)
    sites[:, :2] = np.clip(sites[:, :2], layout.centre.min(axis=0), layout.centre.max(axis=0))
    return sites, cluster


def expansion(layout: Layout) -> float:
    """Return θ. The kink that the paper finds by bisection is the median of −b/a, weighted by a."""
    one, other = np.nonzero(layout.floor[:, None] > layout.floor)
    if not len(one):
        return 1.0
    apart = layout.floor[one] - layout.floor[other]
    vertical = (apart * layout.building.floor_height) ** 2
    horizontal = ((layout.true_centre[one] - layout.true_centre[other]) ** 2).sum(axis=1)
    gain = 10 ** (floor_loss_db(layout.building, apart) / (5 * layout.exponent))
    kinks = (gain * (horizontal + vertical) - horizontal) / vertical
    return float(np.sqrt(np.quantile(kinks, 0.5, weights=vertical, method="inverted_cdf")))


def _clusters(points: Floats, count: int, linkage: Literal["complete", "average"]) -> Indices:
    from scipy.cluster import hierarchy
    from scipy.spatial.distance import pdist

    size = len(points)
    labels = np.arange(size)
    if count < size:
        # Replayed merge by merge, as cutting the tree at a height gives too few clusters when distances tie.
        for step, merge in enumerate(hierarchy.linkage(pdist(points), linkage)[: size - count]):
            labels[np.isin(labels, merge[:2])] = size + step
    return np.unique(labels, return_inverse=True)[1]


def _middle(points: Floats, exponent: float) -> Floats:
    from scipy.optimize import minimize

    mean: Floats = points.mean(axis=0)
    scale = np.abs(points - mean).max()
    if not scale:
        return mean
    scaled = (points - mean) / scale

    def total_and_slope(at: Floats) -> tuple[float, Floats]:
        squared = ((at - scaled) ** 2).sum(axis=1) + 1e-30
        return (squared ** (exponent / 2)).sum(), exponent * squared ** (exponent / 2 - 1) @ (at - scaled)

    middle: Floats = mean + scale * minimize(total_and_slope, np.zeros(3), jac=True, tol=1e-9).x
    return middle
