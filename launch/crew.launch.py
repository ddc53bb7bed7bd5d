"""One crew's bridge, for the computer that serves its tablet."""

from launch import LaunchDescription

from airground_ros.nodes import launching


def generate_launch_description() -> LaunchDescription:
    return launching.crew()
