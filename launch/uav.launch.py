"""One UAV's controller, for its companion computer."""

from launch import LaunchDescription

from airground_ros.nodes import launching


def generate_launch_description() -> LaunchDescription:
    return launching.uav()
