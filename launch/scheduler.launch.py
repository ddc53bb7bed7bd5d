"""The scheduler and the console, for the operator's computer."""

from launch import LaunchDescription

from airground_ros.nodes import launching


def generate_launch_description() -> LaunchDescription:
    return launching.scheduler()
