"""`airground simulate`."""

import typer

from airground_ros.cli.arguments import EventsFile, Out, ScenarioFile, Seed, read_inputs
from airground_ros.model.errors import MissionError


def simulate(
    scenario_file: ScenarioFile, out: Out, events_file: EventsFile = None, seed: Seed = 0
) -> None:
    """Plan, then run the mission on a virtual clock, without ROS: also writes flown.geojson."""
    scenario, events = read_inputs(scenario_file, events_file, out=out)

    from airground_ros.cli.results import finish
    from airground_ros.planning.options import PlanOptions
    from airground_ros.planning.planner import Planner
    from airground_ros.sim import mission

    planner = Planner(scenario, PlanOptions(seed=seed))
    plan = planner.plan()
    outcome = mission.simulate(scenario, plan, planner=planner, events=events, seed=seed)
    status = finish(
        out,
        scenario,
        plan,
        flown=outcome.steps,
        events=events,
        replans=outcome.replans,
        feed=outcome.feed,
        unserved=outcome.unserved,
    )
    if outcome.failure:
        raise MissionError(outcome.failure)
    raise typer.Exit(status)
