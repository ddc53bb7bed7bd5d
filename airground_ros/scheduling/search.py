"""The second layer: chains of annealing, on threads."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from airground_ros.scheduling.chain import Chain, Solution
from airground_ros.scheduling.kernels.layout import Tables
from airground_ros.scheduling.problem import StopRule

STAGES = 20


def improve(
    tables: Tables, start: Solution, *, seed: int, stop: StopRule, repair: bool
) -> tuple[Solution, int]:
    """The best schedule found from this start, and the iterations that it took."""
    count, workers = len(tables.pieces), len(tables.workers)
    budget = stop.iterations
    if budget is None:
        budget = int(stop.effort * (min(30 * count, 1500) if repair else 60 * count))
    if budget == 0 or count == 0:
        return start, 0
    hop_s = tables.pieces["hop_s"].mean() + 0.05 * tables.rules["piece_s"] + 1e-3
    began = time.monotonic()

    def run(chain: Chain) -> Solution:
        chain.load(start.orders)
        done = 0
        while True:
            progress = done / budget
            if stop.time_limit_s is not None:
                progress = (time.monotonic() - began) / max(stop.time_limit_s, 1e-9)
            if progress >= 1:
                return chain.best()
            batch = min(budget // STAGES + 1, 500)
            chain.anneal(
                batch,
                temperature=hop_s / workers * (0.1 if repair else 0.5) * 0.03**progress,
                width_s=tables.rules["horizon_s"] * 0.1 * 0.02**progress,
            )
            done += batch

    chains = [Chain(tables, seed=child) for child in np.random.SeedSequence(seed).spawn(2)]
    with ThreadPoolExecutor(2) as pool:
        return min(pool.map(run, chains), key=lambda solution: solution.key), budget
