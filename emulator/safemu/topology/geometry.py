"""Who is within range of whom, on a plane or on the Earth. A pair exactly at range is linked."""

import numpy as np

from safemu.topology.draft import MAX_LINKS, LimitError, check_size
from safgate.graph import Floats, Ints

EARTH_RADIUS_M = 6_371_008.8  # the mean radius
_WEB_MERCATOR_RADIUS_M = 6_378_137
_SAMPLES = 2048


def pairs_in_range(where: str, points_m: Floats, range_m: float) -> Ints:
    """(m, 2) pairs of indices. Too many are refused from a sample, before any is stored."""
    # Decimal coordinates are not exact in binary, and less so far from the origin.
    reach_m = range_m * (1 + 1e-12) + 4 * np.spacing(np.abs(points_m).max())
    from scipy.spatial import KDTree

    tree, size = KDTree(points_m, balanced_tree=False), len(points_m)
    if size * (size - 1) // 2 > MAX_LINKS:
        neighbours = 0
        for batch in np.random.default_rng(0).integers(size, size=(_SAMPLES // 8, 8)):
            found = tree.query_ball_point(points_m[batch], reach_m, return_length=True)
            neighbours += int(found.sum()) - len(batch)
            if neighbours / _SAMPLES * size / 2 > 1.1 * MAX_LINKS:
                raise LimitError(
                    f"{where}: a range of {range_m:g} m gives more than the limit of "
                    f"{MAX_LINKS:,} links; use a shorter --range"
                )
    pairs: Ints = tree.query_pairs(reach_m, output_type="ndarray").astype(np.int64, copy=False)
    check_size(where, links=len(pairs))
    return pairs


def pairs_on_earth(where: str, degrees: Floats, range_m: float) -> Ints:
    """As pairs_in_range, along great circles, for rows of longitude and latitude."""
    chord_m = 2 * EARTH_RADIUS_M * np.sin(min(range_m / (2 * EARTH_RADIUS_M), np.pi / 2))
    return pairs_in_range(where, EARTH_RADIUS_M * _unit_vectors(degrees), chord_m)


def project(degrees: Floats) -> Floats:
    """Metres east and north of the field's middle (azimuthal equidistant), and height."""
    vectors = _unit_vectors(degrees)
    middle = np.nanmean(vectors, axis=0)
    longitude = np.arctan2(middle[1], middle[0])
    latitude = np.arctan2(middle[2], np.hypot(*middle[:2]))
    up = _unit_vectors(np.degrees([[longitude, latitude]]))[0]
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    flat = vectors @ np.column_stack([east, np.cross(up, east)])
    angle = np.arctan2(np.hypot(*flat.T), vectors @ up)
    return np.column_stack(
        [flat * (EARTH_RADIUS_M / np.sinc(angle / np.pi))[:, None], degrees[:, 2]]
    )


def from_web_mercator(points: Floats) -> Floats:
    x, y = points[:, :2].T / _WEB_MERCATOR_RADIUS_M
    return np.column_stack([np.degrees(x), np.degrees(2 * np.arctan(np.tanh(y / 2))), points[:, 2]])


def _unit_vectors(degrees: Floats) -> Floats:
    longitude, latitude = np.radians(degrees[:, :2]).T
    across = np.cos(latitude)
    return np.column_stack(
        [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    )
