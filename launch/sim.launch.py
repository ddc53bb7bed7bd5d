"""A whole mission on this computer, with built-in vehicles, PX4 or Gazebo."""

from launch import LaunchDescription

from airground_ros.nodes import launching


def generate_launch_description() -> LaunchDescription:
    return launching.simulation()
