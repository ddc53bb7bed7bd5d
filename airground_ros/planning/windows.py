"""When each job may be done, given its region's window and the timed zones over it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from airground_ros.model.site import Zone
from airground_ros.planning.conflicts import GRAZE_M, timed_zones, zone_reach_m
from airground_ros.planning.jobs import Job
from airground_ros.planning.lessons import Lessons
from airground_ros.planning.margins import with_slack
from airground_ros.planning.slots import Closures
from airground_ros.planning.timetable import DEADLINE_SLACK_S
from airground_ros.planning.world import World
from airground_ros.scheduling.problem import Floats

CLEARING_S = 30.0  # to get into or out of a zone from the work inside it


@dataclass(frozen=True, slots=True)
class Windows:
    """One window for each job, for one kind of agent."""

    opens_s: Floats
    closes_s: Floats
    zones: dict[int, list[Zone]]  # the timed zones over each job that has any


def windows_of(
    jobs: Sequence[Job], service_s: Floats, *, flies: bool, world: World, lessons: Lessons
) -> Windows:
    """Of the spells between a job's zones, the first that is long enough is its window."""
    regions = [world.regions[job.piece.region] for job in jobs]
    opens_s = np.array(
        [
            max(r.from_s, lessons.opens_s.get((j, flies), 0.0))
            for j, r in zip(jobs, regions, strict=True)
        ]
    )
    closes_s = np.array(
        [
            min(
                region.until_s
                if job in lessons.tight
                else with_slack(region.until_s, now_s=world.now_s),
                lessons.closes_s.get((job, flies), math.inf),
            )
            for job, region in zip(jobs, regions, strict=True)
        ]
    )
    for n, job in enumerate(jobs if flies and lessons.gaps else ()):
        if job in lessons.gaps:
            from_s, until_s = lessons.gaps[job]
            opens_s[n], closes_s[n] = max(regions[n].from_s, from_s), min(closes_s[n], until_s)
    zones = _zones_over(jobs, np.isfinite(service_s), flies=flies, world=world)
    for n, over in zones.items():
        shut = Closures((z.from_s - DEADLINE_SLACK_S - CLEARING_S, z.until_s) for z in over)
        start_s = shut.first_fit_s(max(opens_s[n], world.now_s), duration_s=service_s[n])
        if start_s == math.inf:
            closes_s[n] = min(closes_s[n], shut.next_after(opens_s[n])[0])
        else:
            opens_s[n], closes_s[n] = start_s, min(closes_s[n], shut.next_after(start_s)[0])
    return Windows(opens_s, closes_s, zones)


def _zones_over(
    jobs: Sequence[Job], able: Sequence[bool], *, flies: bool, world: World
) -> dict[int, list[Zone]]:
    zones = timed_zones(world.scenario, flies=flies, now_s=world.now_s)
    if not zones:
        return {}
    tracks = [
        (n, track)
        for n, job in enumerate(jobs)
        if able[n]
        for track in ([f.track for f in job.flights.values()] if flies else [job.piece.shape])
    ]
    tree = shapely.STRtree([track for _, track in tracks])
    shapes = [zone.shape if flies else zone.shape.buffer(-GRAZE_M) for zone in zones]
    hits = tree.query(shapes, "dwithin", zone_reach_m(world.scenario, flies=flies))
    over: dict[int, list[Zone]] = {}
    for zone, hit in hits.T.tolist():
        over.setdefault(tracks[hit][0], []).append(zones[zone])
    return over
