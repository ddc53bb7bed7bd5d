"""Regions into jobs: cut, swept for every model of UAV, and with nothing falling between."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import shapely

from airground_ros.air.sweep import effort_for, plan_sweep
from airground_ros.ground.barriers import polygons
from airground_ros.model.fleet import Crew, Uav
from airground_ros.model.frame import Xy
from airground_ros.model.plan import Piece
from airground_ros.model.repair import Treated
from airground_ros.model.site import Area, Region
from airground_ros.planning import margins
from airground_ros.planning.blocks import Stroke
from airground_ros.planning.jobs import Flight, Job, reshaped
from airground_ros.planning.margins import BatteryBudget
from airground_ros.planning.resume import resumed
from airground_ros.planning.world import World
from airground_ros.survey.pieces import cut_pieces
from airground_ros.survey.splitting import area_of, as_area, opened, split

HAIRLINE_M = 0.05
NEIGHBOURS_M = 25.0  # a gap this near a crew's piece is done in the same visit
LEAST_VISIT_M2 = 4.0
MOST_HALVINGS = 4
FAIR_COVER = 0.9  # a model that reaches less than this of what the best one does is not used
SORTIE_DETOUR = 1.15


@dataclass(frozen=True, slots=True)
class Prepared:
    """The work on one region."""

    jobs: tuple[Job, ...]
    reasons: tuple[str, ...]  # why some of the region is in no job
    models: frozenset[Uav]  # that could fly when it was cut
    wind_mps: float


class Preparer:
    """Makes jobs for the agents that the strategy sets to work."""

    def __init__(
        self, world: World, *, uavs: Sequence[Uav], crews: Sequence[Crew], pads: Sequence[Xy]
    ):
        self._world = world
        self._uavs, self._crews = tuple(uavs), tuple(crews)
        self._pads = tuple(pads)

    def models(self) -> tuple[Uav, ...]:
        """The models that can work in today's wind."""
        working = {self._world.models[uav.id] for uav in self._uavs}
        return tuple(model for model in self._world.flying_models() if model in working)

    def prepare(
        self, regions: Sequence[Region], *, done: Sequence[Treated] = (), again: bool = False
    ) -> dict[str, Prepared]:
        """The jobs of each region. Those made `again` are made fast, and get new ids."""
        world = self._world
        scenario = replace(world.scenario, uavs=self._uavs, crews=self._crews)
        cut = cut_pieces(scenario, regions, done=done, network=world.network)
        pieces: dict[str, list[Piece]] = defaultdict(list)
        for piece in cut.pieces:
            pieces[piece.region].append(reshaped(piece, piece.shape) if again else piece)
        sweeps = sum(piece.by_air for piece in cut.pieces) * len(self.models())
        effort = 0.0 if again else effort_for(sweeps)
        # A lone piece is flown from the pad and back, so its sweep can start and end near it.
        home = self._pads[0] if sweeps == 1 and self._pads else None
        reasons = {unserved.region: (unserved.reason,) for unserved in cut.unserved}
        idle = "crews" if world.scenario.crews and not self._crews else ""
        idle = "UAVs" if world.scenario.uavs and not self._uavs else idle
        prepared = {}
        for region in regions:
            swept = [s for p in pieces[region.id] for s in self._swept(p, effort=effort, home=home)]
            jobs, lost = self._close_gaps(region, swept)
            why = [*reasons.get(region.id, ()), *lost]
            why += [f"this strategy leaves the {idle} out"] if why and idle else []
            prepared[region.id] = Prepared(
                tuple(jobs), tuple(why), frozenset(self.models()), scenario.wind.speed_mps
            )
        return prepared

    def halves(self, job: Job) -> list[Job]:
        """The job in two, each half on the old passes."""
        parts = split(job.piece.shape, most_m2=job.area_m2 * 0.6)
        return [self.part(job, shape) for shape in parts]

    def part(self, job: Job, shape: Area, *, by_air: bool = True) -> Job:
        """Some of a job, as a job of its own."""
        piece, flights = reshaped(job.piece, shape), {}
        for model, flight in job.flights.items() if by_air else ():
            airspace = self._world.airspace(model)
            if strokes := resumed(flight.strokes, shape, model=model, airspace=airspace):
                flights[model] = self._flight(strokes, model, piece)
        stand = job.stand
        if stand is not None and not shape.dwithin(shapely.Point(stand), HAIRLINE_M):
            stand = self._world.network.access(piece)
        return Job(piece=piece, dose_l_m2=job.dose_l_m2, flights=flights, stand=stand)

    def _swept(
        self, piece: Piece, *, effort: float, home: Xy | None, halvings: int = MOST_HALVINGS
    ) -> Iterator[tuple[Piece, dict[Uav, Flight], Area]]:
        """The piece, or its parts if it is too much for a sortie: flights and what they miss."""
        found = {}
        for model in self.models() if piece.by_air else ():
            sweep = plan_sweep(
                piece.shape,
                self._world.airspace(model),
                start=home,
                end=home,
                effort=effort,
                crews_follow=piece.by_ground and not self._world.regions[piece.region].is_point,
            )
            if sweep.steps:
                strokes = [(step.kind, step.path) for step in sweep.steps]
                found[model] = self._flight(strokes, model, piece), sweep.covered
        fitting = {model: each for model, each in found.items() if self._fits(each[0], model)}
        if found and not fitting and halvings:
            for shape in split(piece.shape, most_m2=piece.shape.area * 0.6):
                part = reshaped(piece, shape)
                yield from self._swept(part, effort=effort / 2, home=home, halvings=halvings - 1)
            return
        best_m2 = max((covered.area for _, covered in (fitting or found).values()), default=0.0)
        used = {m: e for m, e in (fitting or found).items() if e[1].area >= FAIR_COVER * best_m2}
        gap: Area = shapely.Polygon()
        if used and min(e[1].area for e in used.values()) < piece.shape.area * (1 - 1e-4):
            covered = shapely.intersection_all([covered for _, covered in used.values()])
            gap = opened(piece.shape.difference(covered), width_m=HAIRLINE_M)
        yield piece, {model: flight for model, (flight, _) in used.items()}, gap

    def _flight(self, strokes: Sequence[Stroke], model: Uav, piece: Piece) -> Flight:
        region = self._world.regions[piece.region]
        dose_l_m2 = self._world.scenario.dose_l_m2(region)
        return Flight(strokes, model=model, piece=piece, region=region, dose_l_m2=dose_l_m2)

    def _fits(self, flight: Flight, model: Uav) -> bool:
        """Whether one sortie is enough. Where not even the way there is, halving is no use."""
        energy, wind = self._world.energy[model], self._world.scenario.wind
        budget, passes = BatteryBudget.of(energy, wind), flight.forward
        if passes.litres * margins.LIQUID > energy.load_l:
            return False
        way_m = min(
            (
                math.dist(pad, flight.start[:2]) + math.dist(pad, flight.end[:2])
                for pad in self._pads
            ),
            default=0.0,
        )
        cruise = energy.drain_per_s(velocity=(model.cruise_mps, 0, 0), payload_l=0, wind=wind)
        travel = cruise * way_m * SORTIE_DETOUR / model.cruise_mps
        usable = (1 - budget.reserve) / budget.cost(1.0, payload_l=energy.load_l)
        return travel >= usable or travel + passes.drain(energy, wind) <= usable

    def _close_gaps(
        self, region: Region, swept: Sequence[tuple[Piece, dict[Uav, Flight], Area]]
    ) -> tuple[list[Job], list[str]]:
        """Give crews what the sweeps miss, unless the region reaches the threshold without it."""
        world = self._world
        pieces = [piece for piece, _, _ in swept]
        stands = [world.network.access(piece) if piece.by_ground else None for piece in pieces]
        missed_m2 = sum(gap.area for _, _, gap in swept)
        lost_m2 = sum(
            piece.shape.area
            for (piece, flights, _), stand in zip(swept, stands, strict=True)
            if not flights and stand is None
        )
        extra: list[Piece] = []
        if missed_m2 and not self._reaches_threshold(region, pieces, missed_m2=missed_m2):
            gaps = {n: gap for n, (_, _, gap) in enumerate(swept) if stands[n] and not gap.is_empty}
            lost_m2 += missed_m2 - sum(gap.area for gap in gaps.values())
            hosts = [n for n, (_, flights, _) in enumerate(swept) if stands[n] and not flights]
            extra = self._hand_over(pieces, gaps, hosts)
            for n in gaps:
                if not pieces[n].shape.dwithin(shapely.Point(stands[n]), HAIRLINE_M):
                    stands[n] = world.network.access(pieces[n])
        dose_l_m2 = world.scenario.dose_l_m2(region)
        ways = [(flights, stand) for (_, flights, _), stand in zip(swept, stands, strict=True)]
        ways += [({}, world.network.access(piece)) for piece in extra]
        jobs = [
            Job(piece=piece, dose_l_m2=dose_l_m2, flights=flights, stand=stand)
            for piece, (flights, stand) in zip((*pieces, *extra), ways, strict=True)
            if flights or stand is not None
        ]
        if lost_m2 <= (1 - world.scenario.coverage_threshold) * region.shape.area:
            return jobs, []
        return jobs, [f"{lost_m2:.0f} m² left out: no pass fits there, and no crew can do it"]

    def _reaches_threshold(
        self, region: Region, pieces: Sequence[Piece], *, missed_m2: float
    ) -> bool:
        scenario = self._world.scenario
        planned_m2 = sum(piece.shape.area for piece in pieces)
        whole_m2 = self._world.area_to_treat_m2(region)
        return planned_m2 - missed_m2 >= scenario.coverage_threshold * whole_m2

    def _hand_over(
        self, pieces: list[Piece], gaps: dict[int, Area], hosts: Sequence[int]
    ) -> list[Piece]:
        """Move the gaps from their pieces into the hosts nearby; the others become new pieces."""
        dose_l_m2 = self._world.scenario.dose_l_m2(self._world.regions[pieces[0].region])
        tank_l = min((crew.tank_l for crew in self._crews), default=0.0)
        shapes = [pieces[host].shape for host in hosts]
        room_l = [tank_l - shape.area * dose_l_m2 for shape in shapes]
        joining: dict[int, list[Area]] = defaultdict(list)
        extra = []
        for n, gap in gaps.items():
            loose = []
            for part in polygons(gap):
                near = sorted(zip(shapely.distance(part, shapes), range(len(hosts)), strict=True))
                fits = (
                    k for m, k in near if m <= NEIGHBOURS_M and part.area * dose_l_m2 < room_l[k]
                )
                if (k := next(fits, None)) is None:
                    loose.append(part)
                else:
                    joining[hosts[k]].append(part)
                    room_l[k] -= part.area * dose_l_m2
            if sum(part.area for part in loose) >= LEAST_VISIT_M2:
                extra.append(replace(reshaped(pieces[n], as_area(loose)), by_air=False))
            pieces[n] = replace(pieces[n], shape=area_of(pieces[n].shape.difference(gap)))
        for host, parts in joining.items():
            shape = area_of(shapely.union_all([pieces[host].shape, *parts]))
            pieces[host] = replace(pieces[host], shape=shape)
        return extra
