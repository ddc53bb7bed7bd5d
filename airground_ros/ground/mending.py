"""Street lines as people draw them, made into one network."""

from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from shapely import LineString, STRtree
from shapely.geometry.base import BaseGeometry

from airground_ros.ground.barriers import Barriers, Path, Points, as_path
from airground_ros.ground.open_ground import Detours

Lines = NDArray[np.object_]

NEAR_MISS_M = 2.0  # a street that stops this short of another was meant to meet it
GAPS_M = (15.0, 60.0, 240.0, np.inf)  # short gaps between parts are bridged before long ones
OVERSHOOT_M = 0.001  # a link crosses its street, where touching might be lost to rounding
LINKS_TRIED = 40
SAMPLE_M = 10.0


def noded(lines: Sequence[BaseGeometry] | Lines) -> Lines:
    """The lines as edges that run from junction to junction."""
    edges = shapely.get_parts(shapely.line_merge(shapely.union_all(lines)))
    return np.asarray(edges[shapely.length(edges) > 0], dtype=object)


def junctions(edges: Lines) -> tuple[Points, NDArray[np.int64]]:
    """Where the junctions are, and the two that each edge joins."""
    tips = np.column_stack([shapely.get_point(edges, 0), shapely.get_point(edges, -1)])
    places, index = np.unique(shapely.get_coordinates(tips) @ [1, 1j], return_inverse=True)
    return np.column_stack([places.real, places.imag]), index.reshape(-1, 2)


def parts_of(edges: Lines) -> NDArray[np.int32]:
    """For each edge, the number of the connected part that it is in."""
    places, ends = junctions(edges)
    graph = csr_array((np.ones(len(ends)), (ends[:, 0], ends[:, 1])), shape=(len(places),) * 2)
    return connected_components(graph, directed=False)[1][ends[:, 0]]


def mend(lines: Sequence[BaseGeometry], barriers: Barriers) -> Lines:
    """Edges with near misses closed, and with loose parts linked where a crew can get across."""
    edges = noded(lines)
    for find_links in (_near_misses, _bridges):
        links = find_links(edges, barriers) if len(edges) else []
        if links:
            edges = noded([*edges, *map(_overshooting, links)])
    return edges


def _overshooting(link: Path) -> LineString:
    points = np.array(link)
    for tip, inner in ((0, 1), (-1, -2)):
        step = points[tip] - points[inner]
        points[tip] += step * OVERSHOOT_M / (np.hypot(*step) or 1.0)
    return LineString(points)


def _near_misses(edges: Lines, barriers: Barriers) -> list[Path]:
    places, ends = junctions(edges)
    loose = np.flatnonzero(np.bincount(ends.ravel()) == 1)
    tips = np.asarray(shapely.points(places[loose]), dtype=object)
    tip, edge = STRtree(edges).query(tips, predicate="dwithin", distance=NEAR_MISS_M)
    other = (ends[edge] != loose[tip, None]).all(axis=1)
    gaps = shapely.shortest_line(tips[tip[other]], edges[edge[other]])
    legs = shapely.get_coordinates(gaps).reshape(-1, 2, 2)
    touching = shapely.length(gaps) < OVERSHOOT_M
    clear = barriers.are_clear(legs[:, 0], legs[:, 1]) & ~touching
    # A tip that all but touches gives no direction to overshoot in: a small cross serves.
    crosses = [
        np.array([leg[0] - arm, leg[0], leg[0] + arm])
        for leg in legs[touching]
        for arm in 2 * OVERSHOOT_M * np.eye(2)
    ]
    return [as_path(link) for link in (*legs[clear], *crosses)]


def _bridges(edges: Lines, barriers: Barriers) -> list[Path]:
    """Links that tie the other parts, nearest first, to the longest one."""
    parts = parts_of(edges)
    if not parts.any():
        return []
    samples, edge = shapely.get_coordinates(shapely.segmentize(edges, SAMPLE_M), return_index=True)
    owners = parts[edge]
    by_length = np.argsort(-np.bincount(parts, shapely.length(edges)), kind="stable").tolist()
    joined, links = by_length[:1], []
    for gap_m in GAPS_M:
        tied = 0
        while tied < len(joined) < len(by_length):
            tied = len(joined)
            shore = KDTree(samples[np.isin(owners, joined)])
            for part in [part for part in by_length if part not in joined]:
                if link := _bridge(samples[owners == part], shore, barriers, gap_m=gap_m):
                    links.append(link)
                    joined.append(part)
    return links


def _bridge(island: Points, shore: KDTree, barriers: Barriers, *, gap_m: float) -> Path | None:
    gaps_m, across = shore.query(island, distance_upper_bound=gap_m)
    nearest = np.argsort(gaps_m, kind="stable")[:LINKS_TRIED]
    nearest = nearest[np.isfinite(np.asarray(gaps_m)[nearest])]
    starts, goals = island[nearest], shore.data[np.asarray(across)[nearest]]
    clear = np.flatnonzero(barriers.are_clear(starts, goals))
    if len(clear):
        return as_path(np.array([starts[clear[0]], goals[clear[0]]]))
    free = as_path(starts[barriers.are_free(starts)])
    return Detours(barriers, shore.data).walk(free[0]) if free and gap_m == np.inf else None
