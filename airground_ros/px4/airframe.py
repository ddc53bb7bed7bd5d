"""Figures of PX4's multicopter that the link, the simulators and the built-in vehicle share."""

from airground_ros.air.energy import EnergyModel
from airground_ros.model.fleet import Uav
from airground_ros.model.scenario import Wind

LAND_MPS = 0.7  # MPC_LAND_SPEED
FLARE_M = 2.0
SIMULATED_PUMP_LPS = 1.0
DRAG_TILT_MPS2 = 7.0  # 35 degrees of the 45 that PX4 allows; the rest is left for steering


def drag_per_s(uav: Uav) -> float:
    """Linear drag of an airframe that can just cruise into the strongest wind it is rated for."""
    return DRAG_TILT_MPS2 / (uav.cruise_mps + uav.max_wind_mps)


def sink_mps(uav: Uav, *, height_m: float) -> float:
    """How fast a landing descends at this height."""
    return uav.descent_mps if height_m > FLARE_M else min(LAND_MPS, uav.descent_mps)


def battery_life_s(uav: Uav) -> float:
    """For a simulator whose battery drains evenly: spraying, with the tank half full."""
    energy = EnergyModel(uav)
    velocity = (uav.spray_mps, 0.0, 0.0)
    return 1 / energy.drain_per_s(velocity=velocity, payload_l=energy.load_l / 2, wind=Wind())
