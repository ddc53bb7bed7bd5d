"""Recorded crowds walk through a square while it is sprayed: is anyone hit, and what does it cost?

python benchmarks/pedestrians.py [DATA_DIR]
"""

import sys
from pathlib import Path

import numpy as np
from shapely import box

from airground_ros.audit.check import check
from airground_ros.model.fleet import Uav
from airground_ros.model.frame import Frame
from airground_ros.model.plan import StepKind
from airground_ros.model.scenario import Scenario
from airground_ros.model.site import Depot, Region, Site
from airground_ros.planning.options import PlanOptions
from airground_ros.planning.planner import Planner
from airground_ros.sim.conditions import Conditions
from airground_ros.sim.mission import simulate
from airground_ros.sim.pedestrians import Pedestrians, once_visible, recorded_walks

DATA = Path(__file__).resolve().parents[2] / "shared" / "data" / "pedestrians"
SAMPLE_S = 0.4
LEAST_COVERAGE = 0.95
# A track that begins inside the square is a person out of thin air, whom nothing can foresee. The
# detector's delay and one tick later, the nozzle must be closed.
UNSEEN_S = 0.3 + 0.2
# Crews could treat whatever the UAV skips, which would hide what is being measured.
SQUARE = Scenario(
    site=Site(
        frame=Frame(lat=60.17, lon=24.94),
        regions=(Region(id="square", shape=box(0, 0, 100, 100)),),
        depots=(Depot(id="base", position=(-30.0, -30.0)),),
    ),
    uavs=(Uav(id="uav", depot="base"),),
)


def read_recording(path):
    """Rows of time, walker, east and north. The files number their frames at different rates."""
    rows = np.loadtxt(path)
    rows[:, 0] *= SAMPLE_S / np.diff(np.unique(rows[:, 0])).min()
    return rows.tolist()


def fly(sensors=()):
    planner = Planner(SQUARE, PlanOptions())
    outcome = simulate(
        SQUARE, planner.plan(), planner=planner, conditions=Conditions(sensors=sensors)
    )
    return outcome, check(SQUARE, outcome.steps, flown=True)


def main():
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else DATA
    recordings = sorted(folder.glob("*.txt"))
    if not recordings:
        sys.exit(f"No recordings (*.txt) in {folder}.")
    calm, audit = fly()
    calm_s, met = audit.metrics.makespan_s, True
    print(f"With nobody there: {calm_s:.0f} s, {audit.metrics.coverage:.1%} covered.\n")
    print(
        "| Recording | Starts at | Walkers | Nearest to spray | From their first instant "
        "| If ignored | Nearest in flight | Covered | Time | Repairs |\n" + "|---" * 10 + "|"
    )
    for path in recordings:
        for start_s in (0.0, 200.0, 400.0):
            walks = recorded_walks(read_recording(path), centre=(50.0, 50.0), start_s=start_s)
            people = Pedestrians(walks)
            outcome, audit = fly((people,))
            visible = Pedestrians(once_visible(walk, after_s=UNSEEN_S) for walk in walks)
            spray_m, metrics = visible.nearest_m(outcome.steps), audit.metrics
            anyone_m = people.nearest_m(outcome.steps)
            print(
                f"| {path.stem} | {start_s:.0f} s | {len(walks)} | {spray_m:.1f} m "
                f"| {anyone_m:.1f} m | {people.nearest_m(calm.steps):.1f} m "
                f"| {people.nearest_m(outcome.steps, kind=StepKind.TRAVEL):.1f} m "
                f"| {metrics.coverage:.1%} | {metrics.makespan_s / calm_s - 1:+.0%} "
                f"| {len(outcome.replans)} |"
            )
            for violation in audit.violations:
                print(f"  rule {violation.rule} at {violation.at_s:.0f} s: {violation.message}")
            safe = anyone_m >= SQUARE.safety.people_m and not audit.violations
            met = met and safe and metrics.coverage >= LEAST_COVERAGE
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
