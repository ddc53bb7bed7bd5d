"""Regions into pieces: cores that a UAV or a crew may take, and rests for crews alone."""

import math
import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import shapely
from shapely import MultiPolygon, Point

from airground_ros.ground.barriers import Barriers, polygons
from airground_ros.ground.network import WalkNetwork
from airground_ros.model.plan import Piece, Unserved
from airground_ros.model.repair import Treated
from airground_ros.model.scenario import Scenario
from airground_ros.model.site import Area, Region
from airground_ros.survey.capacity import fair_share_s, ground_m2, sweep_m2ps
from airground_ros.survey.cores import Cores
from airground_ros.survey.splitting import area_of, as_area, gathered, opened, split

SLIVER_M2 = 10.0  # no crew sets out for less, unless that is a fair part of the region
SLIVER_SHARE = 0.02
HAIRLINE_M = 0.05  # what overlays and flown swaths leave between them
NEIGHBOURS_M = 20.0  # strips this near one another are one visit
SPAN_M = 90.0  # spray must wait while a crew is anywhere in a piece nearby, so pieces stay short
LONGEST_PIECE_S = 1200.0  # and brief; a fault then costs little, too
REPORTED_SHARE = 0.005  # a smaller loss needs no reason


@dataclass(frozen=True, slots=True, kw_only=True)
class Cut:
    pieces: tuple[Piece, ...]
    unserved: tuple[Unserved, ...]  # regions of which some or all is in no piece


def cut_pieces(
    scenario: Scenario,
    regions: Iterable[Region] | None = None,
    *,
    done: Iterable[Treated] = (),
    network: WalkNetwork | None = None,
) -> Cut:
    """Cut the regions (all, unless given), less what is done. No region's cut depends on another's.

    Pass the planner's own `network`, and what is learnt about access here is not found twice.
    """
    cutter = _Cutter(scenario, network or WalkNetwork(scenario))
    treated: dict[tuple[str, int], list[Area]] = defaultdict(list)
    for record in done:
        treated[record.region, record.floor].append(record.shape)
    pieces: list[Piece] = []
    unserved = []
    for region in scenario.site.regions if regions is None else regions:
        floors = 1 if region.setting.outdoors else region.floors
        untouched, reasons = None, []
        for floor in range(1, floors + 1) if floors > 1 else (0,):
            if shapes := treated.get((region.id, floor)):
                division = cutter.divide(region, done=shapes)
            else:
                division = untouched = untouched or cutter.divide(region, done=())
            pieces += division.pieces(region, floor=floor, again=bool(shapes))
            reasons += division.reasons
        if reasons:
            unserved.append(Unserved(region=region.id, reason="; ".join(dict.fromkeys(reasons))))
    return Cut(pieces=tuple(pieces), unserved=tuple(unserved))


@dataclass(slots=True)
class _Division:
    """One floor of a region, by who may take each shape."""

    either: list[Area] = field(default_factory=list)
    air: list[Area] = field(default_factory=list)
    ground: list[Area] = field(default_factory=list)
    reasons: list[str] = field(default_factory=list)

    def pieces(self, region: Region, *, floor: int, again: bool) -> list[Piece]:
        kinds = (self.either, True, True), (self.air, True, False), (self.ground, False, True)
        pieces: list[Piece] = []
        for shapes, by_air, by_ground in kinds:
            for shape in shapes:
                # What is cut again must not take the name of a piece that had another shape.
                mark = f"{zlib.crc32(shape.wkb):08x}" if again else len(pieces) + 1
                pieces.append(
                    Piece(
                        id=f"{region.id}/{floor}.{mark}" if floor else f"{region.id}/{mark}",
                        region=region.id,
                        shape=shape,
                        floor=floor,
                        by_air=by_air,
                        by_ground=by_ground,
                    )
                )
        return pieces


class _Cutter:
    def __init__(self, scenario: Scenario, network: WalkNetwork) -> None:
        self._scenario, self._network = scenario, network
        self._obstacles = Barriers([obstacle.shape for obstacle in scenario.site.obstacles])
        self._closed = Barriers([zone.shape for zone in network.permanent])
        self._depots = shapely.MultiPoint([Point(d.position) for d in scenario.site.depots])
        self._cores = Cores(scenario)
        self._crews = list(dict.fromkeys(replace(c, id="", depot="") for c in scenario.crews))
        self._share_s = fair_share_s(scenario, self._cores.uavs)

    def divide(self, region: Region, *, done: Sequence[Area]) -> _Division:
        whole = region.shape
        if region.setting.outdoors and self._obstacles:
            whole = area_of(whole.difference(self._obstacles.merged(whole)))
        if whole.is_empty:
            advice = "set it to indoor if the building is meant"
            return _Division(reasons=[f"it lies wholly inside obstacles: {advice}"])
        target = whole
        spared_m2 = (1 - self._scenario.coverage_threshold) * whole.area
        if done:
            target = opened(whole.difference(shapely.union_all(done)), width_m=HAIRLINE_M)
            if target.area <= spared_m2:
                return _Division()
        away_m = self._depots.distance(whole.centroid)
        no_air = self._cores.refusal(region, away_m=away_m)
        crew_m2, no_ground = self._crew_limit(region, away_m=away_m)
        walkable: Area = MultiPolygon()
        if crew_m2:
            walkable, no_ground = self._walkable(target)
        core_m2 = 0.0 if no_air else self._cores.most_m2(region, away_m=away_m)
        sliver_m2 = min(SLIVER_M2, SLIVER_SHARE * whole.area)
        division = _Division()
        if core_m2 and walkable is not target:
            beyond = area_of(target.difference(walkable))
            division.air = self._air_only(region, beyond, most_m2=core_m2)
        if not walkable.is_empty:
            if core_m2:
                division.either = self._shared(region, walkable, core_m2=core_m2, crew_m2=crew_m2)
            rest = walkable
            if division.either:
                rest = opened(
                    rest.difference(shapely.union_all(division.either)), width_m=HAIRLINE_M
                )
            if not division.either or rest.area > spared_m2:
                division.ground = self._rests(region, rest, most_m2=crew_m2, sliver_m2=sliver_m2)
        lost_m2 = target.area - walkable.area - sum(shape.area for shape in division.air)
        if lost_m2 > REPORTED_SHARE * whole.area:
            no_air = no_air or "it is too narrow, or too near obstacles or no-fly zones, for a UAV"
            division.reasons.append(f"{lost_m2:.0f} m² left out: {no_air}, and {no_ground}")
        return division

    def _crew_limit(self, region: Region, *, away_m: float) -> tuple[float, str]:
        """The most that each crew able to work there can do in a visit, or why none is able."""
        if not self._crews:
            return 0.0, "the fleet has no crew"
        limits = [ground_m2(self._scenario, c, region, away_m=away_m) for c in self._crews]
        usable = [limit for limit in limits if limit >= min(SLIVER_M2, region.shape.area)]
        if region.is_point and max(limits) >= region.shape.area * (1 - 1e-9):
            return math.inf, ""
        why = f"at {away_m:.0f} m from a depot, no crew has the time or liquid for it"
        return min(usable, default=0.0), why

    def _walkable(self, target: Area) -> tuple[Area, str]:
        """What crews can get to (the very target, if that is all of it), and why not the rest."""
        allowed, why = target, "no crew can get there: it is walled in"
        if self._closed and len(self._closed.near(target)):
            allowed = area_of(target.difference(self._closed.merged(target, grown_m=HAIRLINE_M)))
            why = "crews are kept out, or walled off from it"
        parts = polygons(allowed)
        reached = [part for part in parts if self._network.stand(part)]
        return (allowed if len(reached) == len(parts) else as_area(reached)), why

    def _air_only(self, region: Region, target: Area, *, most_m2: float) -> list[Area]:
        core = self._cores.alone(target) if not target.is_empty else target
        if not region.is_point:
            most_m2 = min(most_m2, self._share_s * min(map(sweep_m2ps, self._cores.uavs)))
        return [
            group
            for near in gathered([core], gap_m=NEIGHBOURS_M)
            for part in split(near, most_m2=most_m2, pitch_m=self._cores.swath_m)
            for group in gathered([part], gap_m=NEIGHBOURS_M)
        ]

    def _shared(
        self, region: Region, target: Area, *, core_m2: float, crew_m2: float
    ) -> list[Area]:
        cores = self._cores
        if region.is_point and crew_m2 == math.inf:
            clear = cores.is_all_clear(target, share=self._scenario.coverage_threshold)
            return [target] if clear else []
        brief_s = min(self._share_s, LONGEST_PIECE_S)
        most_m2 = min(core_m2, crew_m2)
        if not region.is_point:
            most_m2 = min(most_m2, brief_s * min(map(sweep_m2ps, cores.uavs)))
        return [
            polygon
            for core in polygons(cores.beside_crews(target))
            for part in split(core, most_m2=most_m2, span_m=SPAN_M, pitch_m=cores.swath_m)
            for polygon in polygons(part)
            if polygon.area >= min(cores.swath_m**2, most_m2 / 4)
        ]

    def _rests(self, region: Region, rest: Area, *, most_m2: float, sliver_m2: float) -> list[Area]:
        if most_m2 == math.inf and region.is_point:
            return [rest]
        shared = bool(self._cores.uavs)
        if not region.is_point:
            brief_s = min(self._share_s, LONGEST_PIECE_S) if shared else self._share_s
            most_m2 = min(most_m2, brief_s * min(crew.rate_m2ps for crew in self._crews))
        span_m = SPAN_M if region.setting.outdoors else math.inf
        groups = [
            group
            for near in gathered([rest], gap_m=NEIGHBOURS_M)
            for part in split(near, most_m2=most_m2, span_m=span_m)
            for group in gathered([part], gap_m=NEIGHBOURS_M)
        ]
        pieces = _without_slivers(groups, most_m2=most_m2, sliver_m2=sliver_m2)
        return [piece for piece in pieces if self._network.stand(piece)]


def _without_slivers(shapes: Sequence[Area], *, most_m2: float, sliver_m2: float) -> list[Area]:
    """Small shapes join the nearest that has room; a sliver that finds none is dropped."""
    kept: list[Area] = []
    for shape in sorted(shapes, key=lambda shape: -shape.area):
        hosts = [
            (gap_m, index)
            for index, host in enumerate(kept if shape.area < 4 * SLIVER_M2 else ())
            if host.area + shape.area <= most_m2
            and (gap_m := host.distance(shape)) <= 2 * NEIGHBOURS_M
        ]
        if hosts:
            index = min(hosts)[1]
            kept[index] = area_of(kept[index].union(shape))
        elif shape.area >= min(sliver_m2, most_m2 / 4):
            kept.append(shape)
    return kept
