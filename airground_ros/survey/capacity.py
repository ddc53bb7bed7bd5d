"""How large a piece may be: what an agent can do in one visit, and what keeps a fleet busy."""

import math
from collections.abc import Sequence

from airground_ros.air.energy import EnergyModel
from airground_ros.model.fleet import Crew, Uav
from airground_ros.model.scenario import Scenario
from airground_ros.model.site import Region

OVERLAP = 1.25  # area sprayed over area covered, at worst, on a ragged core
SWEEP_EFFICIENCY = 0.5  # of swath times speed, once turns and links are counted
AIR_DETOUR = 1.2
WALK_DETOUR = 1.6
TRANSIT_M = 30.0
BATTERY_USED = 0.9  # of what lies above the reserve: the planner keeps a margin of its own
PIECES_PER_AGENT = 4  # with fewer, one agent's last piece decides when the mission ends
SHORTEST_SHARE_S = 150.0  # cutting finer than this for the sake of balance only adds set-ups


def sweep_m2ps(uav: Uav) -> float:
    return uav.swath_m * uav.spray_mps * SWEEP_EFFICIENCY


def air_m2(scenario: Scenario, uav: Uav, region: Region, *, away_m: float) -> float:
    """What a UAV can spray of a region in one sortie; zero or less if it is out of range."""
    model = EnergyModel(uav)
    east, north = scenario.wind.velocity
    into_wind = math.atan2(-north, -east)

    def drain_per_s(speed_mps: float, payload_l: float) -> float:
        """The mean of flying against the wind and with it."""
        ahead = speed_mps * math.cos(into_wind), speed_mps * math.sin(into_wind)
        velocities = (ahead[0], ahead[1], 0.0), (-ahead[0], -ahead[1], 0.0)
        drains = [
            model.drain_per_s(velocity=v, payload_l=payload_l, wind=scenario.wind)
            for v in velocities
        ]
        return sum(drains) / 2

    height_m = min(TRANSIT_M, uav.ceiling_m)
    travel_s = 2 * away_m * AIR_DETOUR / uav.cruise_mps
    travel_s += 2 * (height_m / uav.climb_mps + height_m / uav.descent_mps)
    spare = (1 - uav.reserve) * BATTERY_USED - travel_s * drain_per_s(uav.cruise_mps, model.load_l)
    sweep_s = min(spare / drain_per_s(uav.spray_mps, model.load_l), _window_s(region))
    return min(sweep_s * sweep_m2ps(uav), tank_m2(scenario, region, model.load_l) / OVERLAP)


def ground_m2(scenario: Scenario, crew: Crew, region: Region, *, away_m: float) -> float:
    """What a crew can treat of a region in one visit; zero or less if it has no time for any."""
    shift_s = crew.shift_min * 60 - 2 * away_m * WALK_DETOUR / crew.walk_mps
    work_s = min(shift_s, crew.max_work_min * 60, _window_s(region)) - crew.setup_s
    return min(work_s * crew.rate_m2ps, tank_m2(scenario, region, crew.tank_l))


def tank_m2(scenario: Scenario, region: Region, tank_l: float) -> float:
    dose_l_m2 = scenario.dose_l_m2(region)
    return min(tank_l, scenario.stock_l) / dose_l_m2 if dose_l_m2 else math.inf


def fair_share_s(scenario: Scenario, uavs: Sequence[Uav]) -> float:
    """How long a piece may take, for the agents to finish at about the same time."""
    if len(uavs) + len(scenario.crews) < 2:
        return math.inf
    regions = scenario.site.regions
    all_m2 = sum(r.shape.area * (1 if r.setting.outdoors else r.floors) for r in regions)
    indoor_m2 = all_m2 - sum(r.shape.area for r in regions if r.setting.outdoors)
    crews_m2ps = sum(crew.rate_m2ps for crew in scenario.crews)
    work_s = all_m2 / (crews_m2ps + sum(map(sweep_m2ps, uavs)))
    if crews_m2ps:
        work_s = max(work_s, indoor_m2 / crews_m2ps)
    return max(work_s / PIECES_PER_AGENT, SHORTEST_SHARE_S)


def _window_s(region: Region) -> float:
    """Half a window: an agent seldom arrives just as it opens."""
    return (region.until_s - max(region.from_s, 0.0)) / 2
