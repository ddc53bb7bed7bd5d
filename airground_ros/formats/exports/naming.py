"""File names and clock times, as every export writes them."""

import re
from datetime import date, datetime, time, timedelta

from airground_ros.model.scenario import Scenario


def file_stems(scenario: Scenario) -> dict[str, str]:
    """For each agent, a name that every file system takes and that no other agent shares."""
    stems: dict[str, str] = {}
    for agent in scenario.agents:
        stem = re.sub(r"[^\w-]", "_", agent.id)[:50]
        while stem.lower() in map(str.lower, stems.values()):
            stem += "_"
        stems[agent.id] = stem
    return stems


def clock(at_s: float, start: datetime | time | None) -> str:
    """The time of day, or without a `start` the time since the mission began."""
    seconds = round(at_s)
    if start is None:
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    if isinstance(start, datetime):
        return (start + timedelta(seconds=seconds)).isoformat(sep=" ")
    return f"{datetime.combine(date(2000, 1, 1), start) + timedelta(seconds=seconds):%H:%M:%S}"
