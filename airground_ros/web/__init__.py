"""The report, the operator's console and the crews' tablets. No ROS is needed."""
