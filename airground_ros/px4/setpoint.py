"""A `FlightCommand` as PX4's offboard setpoint."""

import math

from airground_ros.model.fleet import Uav
from airground_ros.model.flight import STILL, FlightCommand, Intent
from airground_ros.px4 import airframe
from airground_ros.px4.protocol import AUTOPILOT, Message, mavlink
from airground_ros.px4.readings import Readings

KEEP_YAW = (
    mavlink.POSITION_TARGET_TYPEMASK_YAW_IGNORE | mavlink.POSITION_TARGET_TYPEMASK_YAW_RATE_IGNORE
)


def setpoint(
    order: FlightCommand, readings: Readings, uav: Uav, *, system: int, drag: float
) -> Message:
    """Position, with velocity and acceleration fed forward; `drag` is the airframe's, per second.

    Without the drag, PX4's integrator has to find the tilt for each new speed, and so it lags
    into every leg and overshoots every stop.
    """
    local, mask = readings.local, KEEP_YAW
    position, velocity, push = readings.ned, STILL, STILL
    sound = math.isfinite(sum(order.position) + sum(order.velocity) + sum(order.acceleration))
    if local and sound and order.intent in (Intent.FLY, Intent.LAND):
        east, north, up = order.position
        position = local.to_ned((east, north, up + readings.ground_m))
        if order.intent is Intent.FLY:
            velocity = local.vector_to_ned(order.velocity)
            north, east, down = local.vector_to_ned(order.acceleration)
            push = (north + drag * velocity[0], east + drag * velocity[1], down)
    if order.intent not in (Intent.FLY, Intent.YIELD):
        # PX4's land detector wants a descent to be asked for, whatever the height reads.
        mask |= mavlink.POSITION_TARGET_TYPEMASK_Z_IGNORE
        velocity = (0.0, 0.0, airframe.sink_mps(uav, height_m=readings.position[2]))
    frame = mavlink.MAV_FRAME_LOCAL_NED
    return mavlink.MAVLink_set_position_target_local_ned_message(
        0, system, AUTOPILOT, frame, mask, *position, *velocity, *push, 0.0, 0.0
    )
