"""What an operator should know about a plan: how good it is, and what limits it."""

from collections.abc import Mapping

from airground_ros.air.pads import without_pad
from airground_ros.air.weather import grounded
from airground_ros.model.plan import Berth
from airground_ros.planning.draft import Draft
from airground_ros.planning.formulation import Formulator
from airground_ros.planning.world import World


def lower_bound_s(draft: Draft, formulator: Formulator) -> float:
    works = (e.block for e in draft.timetable.entries if e.block and e.block.piece)
    return max((block.opens_s for block in works), default=0.0)


def plan_notes(draft: Draft, world: World, berths: Mapping[str, Berth]) -> tuple[str, ...]:
    scenario = world.scenario
    windy = [why for uav in scenario.uavs if (why := grounded(uav, scenario.wind))]
    return (*without_pad(scenario, dict(berths)), *(f"no flight: {why}" for why in windy))
