"""Seeded missions with overlapping faults, the same without leases, and the simulator's speed."""

import argparse
import os
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from statistics import median

from airground_ros.planning.planner import Planner
from airground_ros.sim.invariants import LEAST_COVERED, judge
from airground_ros.sim.mission import simulate
from airground_ros.sim.trials import draw_trial, run_trial
from airground_ros.survey.generator import generate_district

LEAST_ON_TARGET = 0.88
LEAST_SPEED = 200.0


@dataclass(frozen=True)
class Result:
    breaches: tuple[str, ...]
    events: int
    repairs: int
    covered: float
    open_litres: float
    on_target: float


def result_of(seed: int, *, leases: bool) -> Result:
    trial = draw_trial(seed, leases=leases)
    outcome, verdict = run_trial(trial)
    for breach in verdict.breaches if leases else ():
        print(f"seed {seed}: {breach}", file=sys.stderr, flush=True)
    metrics = verdict.audit.metrics
    return Result(
        breaches=tuple(sorted({breach.invariant for breach in verdict.breaches})),
        events=len(trial.events),
        repairs=len(outcome.replans),
        covered=verdict.doable_covered,
        open_litres=metrics.litres * trial.is_open,
        on_target=metrics.on_target,
    )


def results_of(seeds: range, *, leases: bool, jobs: int) -> list[Result]:
    with ProcessPoolExecutor(jobs) as pool:
        return list(pool.map(partial(result_of, leases=leases), seeds, chunksize=5))


def row(name: str, figure: str, target: str = "", *, met: bool = True) -> bool:
    print(f"| {name} | {figure} | {target}{'' if met else ': MISSED'} |", flush=True)
    return met


def with_leases(seeds: range, jobs: int) -> bool:
    results = results_of(seeds, leases=True, jobs=jobs)
    broken = [result for result in results if result.breaches]
    row("Missions", str(len(results)))
    row("Events, repairs", f"{sum(r.events for r in results)}, {sum(r.repairs for r in results)}")
    covered = [result.covered for result in results]
    met = [
        row("With a broken invariant", str(len(broken)), "0", met=not broken),
        row(
            "Covered of what the fleet left could do: least, median",
            f"{min(covered):.1%}, {median(covered):.1%}",
            f"{LEAST_COVERED:.0%}",
            met=min(covered) >= LEAST_COVERED,
        ),
    ]
    if sprayed := [result for result in results if result.open_litres]:
        litres = sum(result.open_litres for result in sprayed)
        share = sum(result.open_litres * result.on_target for result in sprayed) / litres
        name = f"Liquid on target not yet treated, over the {len(sprayed)} on open squares"
        met.append(
            row(name, f"{share:.1%}", f"{LEAST_ON_TARGET:.0%}", met=share >= LEAST_ON_TARGET)
        )
        each = [result.on_target for result in sprayed]
        under = sum(share < LEAST_ON_TARGET for share in each)
        figure = f"{median(each):.1%}, {min(each):.1%}, {under}"
        row(f"The same for each: median, least, number under {LEAST_ON_TARGET:.0%}", figure)
    return all(met)


def without_leases(seeds: range, jobs: int) -> bool:
    results = results_of(seeds, leases=False, jobs=jobs)
    kinds = Counter(kind for result in results for kind in result.breaches)
    broken = sum(bool(result.breaches) for result in results)
    figure = f"{broken} of {len(results)} ({', '.join(f'{k}: {n}' for k, n in kinds.items())})"
    return row("Leases off: with a broken invariant", figure, "some", met=broken > 0)


def speed(regions: int) -> bool:
    scenario = generate_district(regions=regions, seed=1, uavs=3, crews=4)
    planner = Planner(scenario)
    plan = planner.plan()
    began_s, began_cpu_s = time.perf_counter(), time.process_time()
    outcome = simulate(scenario, plan, planner=planner)
    wall_s, cpu_s = time.perf_counter() - began_s, time.process_time() - began_cpu_s
    breaches = judge(scenario, outcome).breaches
    rules_kept = not any(breach.invariant != "finished" for breach in breaches)
    name = f"3 UAVs, 4 crews, {regions} regions, {outcome.ended_s / 60:.0f} min: times real time"
    figure = f"{outcome.ended_s / wall_s:.0f} ({outcome.ended_s / cpu_s:.0f} by CPU time)"
    is_fast = outcome.ended_s / wall_s >= LEAST_SPEED
    return row(name, figure, f"{LEAST_SPEED:.0f}", met=is_fast and rules_kept)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--missions", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--without-leases", type=int, default=100, help="how many to repeat so")
    parser.add_argument("--regions", type=int, default=30, help="for the speed; 0 leaves it out")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    first, met = options.first, []
    print("| | Measured | Target |\n|---|---|---|")
    if options.missions:
        met.append(with_leases(range(first, first + options.missions), options.jobs))
    if options.without_leases:
        met.append(without_leases(range(first, first + options.without_leases), options.jobs))
    if options.regions:
        met.append(speed(options.regions))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
