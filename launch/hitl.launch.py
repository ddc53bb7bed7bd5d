"""A whole mission at real time, with flight controllers that simulate their own flight."""

from launch import LaunchDescription

from airground_ros.nodes import launching


def generate_launch_description() -> LaunchDescription:
    return launching.hardware_in_the_loop()
