"""The site as a crew finds it while one set of zones is closed."""

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely import LineString, Point

from airground_ros.ground.barriers import (
    CLEARANCE_M,
    Barriers,
    Path,
    as_path,
    length_m,
    offset,
    polygons,
)
from airground_ros.ground.mending import mend
from airground_ros.ground.open_ground import OpenGround
from airground_ros.ground.streets import Streets
from airground_ros.model.frame import Xy
from airground_ros.model.site import Site, Zone

ZONE_MARGIN_M = 0.5  # for the error of a tablet's position, on top of the clearance
HOP_M = 30.0  # nobody goes back to the street to get somewhere this near and in plain sight
EXITS_TRIED = 12


class Terrain:
    """A walk has three parts: a lead onto the network, the network, and a lead off it."""

    def __init__(self, site: Site, zones: Sequence[Zone], *, homes: Sequence[Xy]) -> None:
        self.zones = zones
        self.closed = shapely.union_all([zone.shape for zone in zones])
        self.fenced = offset(self.closed, ZONE_MARGIN_M)
        shapely.prepare([self.closed, self.fenced])
        fences = polygons(self.fenced)
        self.barriers = Barriers([*(obstacle.shape for obstacle in site.obstacles), *fences])
        self._leads: dict[Xy, Path | None] = {}
        self.streets = self._open_streets(site, homes)
        self._ways = self.streets or OpenGround(self.barriers)
        self._home_parts: set[int] = set()
        leads = [self._find_lead(home) for home in homes]
        self._home_parts = {self._ways.part(lead[-1]) for lead in leads if lead}

    def is_closed(self, point: Xy) -> bool:
        return bool(shapely.contains_xy(self.closed, *point))

    def lead(self, point: Xy) -> Path | None:
        """The walk from a point onto the network, if there is one."""
        if point not in self._leads:
            self._leads[point] = None if self.is_closed(point) else self._find_lead(point)
        return self._leads[point]

    def reaches(self, point: Xy) -> bool:
        """Whether a crew can get there from a depot."""
        return self._leads_home(self.lead(point))

    def route(self, start: Xy, goal: Xy) -> Path | None:
        first, last = self.lead(start), self.lead(goal)
        if first is None or last is None:
            return None
        short = math.dist(start, goal) <= max(HOP_M, length_m(first) + length_m(last))
        if start == goal or (
            short and self.barriers.are_clear(np.array([start]), np.array([goal]))[0]
        ):
            return (start, goal)
        middle = self._ways.route(first[-1], last[-1])
        return middle and (*first, *middle, *last[::-1])

    def distances(self, sources: Sequence[Xy], targets: Sequence[Xy]) -> NDArray[np.float64]:
        """The lengths of the routes between points that all have a lead."""
        (firsts, first_m), (lasts, last_m) = self._joins(sources), self._joins(targets)
        matrix = self._ways.distances(firsts, lasts)
        if not (self.streets or first_m.any() or last_m.any()):
            return matrix
        starts, goals = np.array(sources), np.array(targets)
        for start, lead_m, row_m in zip(starts, first_m, matrix, strict=True):
            row_m += lead_m + last_m
            straight_m = np.hypot(*(goals - start).T)
            row_m[straight_m == 0] = 0.0
            short = straight_m <= np.maximum(HOP_M, lead_m + last_m)
            hops = np.flatnonzero(short & (straight_m < row_m))
            if len(hops):
                hops = hops[self.barriers.are_clear(start, goals[hops])]
                row_m[hops] = straight_m[hops]
        return matrix

    def _joins(self, points: Sequence[Xy]) -> tuple[list[Xy], NDArray[np.float64]]:
        leads = [self.lead(point) or () for point in points]
        return [lead[-1] for lead in leads], np.array([length_m(lead) for lead in leads])

    def _open_streets(self, site: Site, homes: Sequence[Xy]) -> Streets | None:
        """The streets outside the zones, unless there are none that a crew could get to."""
        lines = np.array(site.streets, dtype=object)
        shut = offset(self.fenced, CLEARANCE_M + ZONE_MARGIN_M)
        shapely.prepare(shut)
        cut = shapely.intersects(shut, lines)
        lines[cut] = shapely.difference(lines[cut], shut)
        edges = mend(list(lines[~shapely.is_empty(lines)]), self.barriers)
        if not len(edges):
            return None
        streets = Streets(edges, self.barriers)
        walled_in = (
            self.barriers.are_free(np.array([home]))[0] and streets.join(home) is None
            for home in homes
        )
        return None if all(walled_in) else streets

    def _leads_home(self, lead: Path | None) -> bool:
        return lead is not None and self._ways.part(lead[-1]) in self._home_parts

    def _find_lead(self, point: Xy) -> Path | None:
        if not self.barriers:
            return self._ways.join(point)
        free = not len(self.barriers.near(Point(point), within_m=CLEARANCE_M))
        if free or (self.streets and self.streets.passes(point)):
            return self._ways.join(point)
        exits = self.barriers.ways_out(point)
        # The nearest wall may face a closed courtyard: spread the tries over all of them.
        for spot in as_path(exits[:: len(exits) // EXITS_TRIED + 1]):
            if self.closed.intersects(LineString([point, spot])):
                continue
            lead = self._ways.join(spot)
            if lead and (not self._home_parts or self._leads_home(lead)):
                return (point, *lead)
        return None
