"""From an agent's status to the operator's screen, with and without a stalled browser.

python benchmarks/console.py [--seconds S] [--only console|report]
"""

import argparse
import json
import os
import shutil
import socket
import sys
import tempfile
import threading
import time
from contextlib import ExitStack
from pathlib import Path

import httpx
import numpy as np
import psutil
import rclpy
from playwright.sync_api import sync_playwright
from shapely import box

from airground_ros.audit.check import Audit
from airground_ros.audit.metrics import measure
from airground_ros.formats.scenario import load_scenario
from airground_ros.formats.scenario_writer import write_scenario
from airground_ros.formats.steps import read_steps
from airground_ros.model.fleet import Crew, Uav
from airground_ros.model.frame import Frame
from airground_ros.model.plan import Plan, Step, StepKind
from airground_ros.model.scenario import Scenario
from airground_ros.model.site import Depot, Obstacle, Region, Site
from airground_ros.model.status import Activity, Status
from airground_ros.nodes.claims import claim_network
from airground_ros.nodes.convert import to_message
from airground_ros.nodes.processes import base_processes
from airground_ros.nodes.settings import Settings, Vehicles
from airground_ros.nodes.supervisor import Supervisor
from airground_ros.nodes.topics import STATUS
from airground_ros.survey.generator import generate_district
from airground_ros.web.report import render_report

REGIONS, UAVS, CREWS = 212, 20, 30
MOST_DELAY_S = 0.5  # for 99 statuses in 100
REPORT_REGIONS = 5000
SETTLING_S = 3
WATCHED = ("nodes.console", "nodes.scheduler", "chromium")

# Each status carries its time of sending as its detail, which the card shows. A task that is queued
# from a change made in an animation frame runs once that frame is painted.
STOPWATCH = """() => {
  window.delays = [];
  new MutationObserver((changes) => {
    const notes = changes.map((c) => c.target).filter((node) => node.className === "note");
    const sentS = notes.map((note) => Number(note.textContent.split(" ").at(-1)));
    setTimeout(() => delays.push(...sentS.map((atS) => Date.now() / 1000 - atS)));
  }).observe(document.getElementById("cards"), { childList: true, subtree: true });
}"""


class Fleet(threading.Thread):
    """Every agent's status topic, moving along the plan. Fifty nodes would need more cores."""

    def __init__(self, scenario, steps):
        super().__init__(daemon=True)
        node = rclpy.create_node("fleet", enable_rosout=False)
        self.stopped, self.agents = threading.Event(), []
        for agent in scenario.agents:
            knots = [
                (at_s, *point)
                for step in steps
                if step.agent == agent.id
                for at_s, point in zip(step.times_s, step.path, strict=False)
            ] or [(0, *scenario.site.depots[0].position, 0)]
            publisher = node.create_publisher(STATUS.type, STATUS.of(agent.id), STATUS.qos.profile)
            self.agents.append((agent, np.array(knots).T, publisher))

    def run(self):
        first_s = due_s = time.monotonic()
        while not self.stopped.is_set():
            for agent, (times_s, *axes), publisher in self.agents:
                due_s += STATUS.period_s / len(self.agents)
                time.sleep(max(due_s - time.monotonic(), 0))
                clock_s = time.monotonic() - first_s
                status = Status(
                    agent=agent.id,
                    clock_s=clock_s,
                    term=0,
                    epoch=0,
                    number=0,
                    activity=Activity.MOVING,
                    position=tuple(np.interp(clock_s, times_s, axis) for axis in axes),
                    tank_l=agent.tank_l,
                    used_l=0.0,
                    detail=f"{time.time():.3f}",
                )
                publisher.publish(to_message(status))


def start_mission(stack, folder):
    """The scheduler and the console as in the field, on the real clock."""
    site = generate_district(regions=REGIONS, uavs=UAVS, crews=CREWS, windows=False)
    path = write_scenario(site, folder / "site")
    settings = Settings(scenario=str(path), out=str(folder), vehicles=Vehicles.HITL, review=True)
    os.environ.update(stack.enter_context(claim_network()), ROS_LOG_DIR=str(folder))
    supervisor = stack.enter_context(Supervisor(base_processes(settings), env={}, logs=folder))
    entrance = json.loads((settings.access / "console.json").read_text())
    headers = {"Authorization": f"Bearer {entrance['token']}"}
    api = httpx.Client(base_url=f"{entrance['url']}api/", headers=headers, timeout=30)
    while not ((folder / "report.html").exists() and api.get("state").is_success):
        supervisor.poll()
        time.sleep(1)
    rclpy.init()
    scenario = load_scenario(path)
    fleet = Fleet(scenario, read_steps(folder / "plan.geojson", scenario))
    fleet.start()
    stack.callback(lambda: (fleet.stopped.set(), fleet.join()))
    while any(card["silent"] for card in api.get("state").json()["cards"]):
        time.sleep(1)
    api.post("commands", json={"kind": "start"}).raise_for_status()
    return entrance


def open_console(browser, entrance):
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.goto(f"{entrance['url']}#token={entrance['token']}")
    page.locator(".card .note").first.wait_for(timeout=180_000)
    return page


def stall(stack, browser, entrance):
    """A page whose script is stopped, and a connection that never reads at all."""
    page = open_console(browser, entrance)
    debugger = page.context.new_cdp_session(page)
    debugger.send("Debugger.enable")
    debugger.send("Debugger.pause")
    url = httpx.URL(entrance["url"])
    line = stack.enter_context(socket.create_connection((url.host, url.port)))
    line.sendall(
        f"GET /api/live HTTP/1.1\r\nHost: {url.host}\r\nUpgrade: websocket\r\n"
        f"Connection: Upgrade\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: {'A' * 22}==\r\n"
        f"Authorization: Bearer {entrance['token']}\r\n\r\n".encode()
    )
    assert line.recv(12) == b"HTTP/1.1 101"


def cpu_shares(groups):
    """Of one core, since the last call."""
    shares = (sum(p.cpu_percent() for p in group if p.is_running()) for group in groups)
    return " | ".join(f"{share:.0f}%" for share in shares)


def watch(name, page, seconds):
    """Print a row, and tell whether it meets the target."""
    everyone = psutil.Process().children(recursive=True)
    groups = [[p for p in everyone if words in " ".join(p.cmdline())] for words in WATCHED]
    time.sleep(SETTLING_S)
    if page:
        page.evaluate("delays.length = 0")
    cpu_shares(groups)
    time.sleep(seconds)
    cost = f"{cpu_shares(groups)} | {groups[0][0].memory_info().rss / 1e6:.0f}"
    delays = np.array(page.evaluate("delays") if page else [])
    figures = [f"{np.percentile(delays, p):.2f}" if len(delays) else "" for p in (50, 99, 100)]
    print(f"| {name} | {len(delays) or ''} | {' | '.join(figures)} | {cost} |", flush=True)
    sent = seconds * (UAVS + CREWS) * STATUS.rate_hz
    return not page or (len(delays) > 0.9 * sent and np.percentile(delays, 99) <= MOST_DELAY_S)


def console_table(browser, folder, seconds):
    with ExitStack() as stack:
        entrance = start_mission(stack, folder)
        print(
            "| Browsers | Statuses shown | Median, s | 99%, s | Worst, s"
            " | CPU: console | Scheduler | Chromium | Console, MB |\n|---" + "|--:" * 8 + "|"
        )
        watch("None", None, seconds / 2)
        page = open_console(browser, entrance)
        page.evaluate(STOPWATCH)
        alone = watch("One", page, seconds)
        stall(stack, browser, entrance)
        return watch("One, beside stalled ones", page, seconds) and alone


def large_plan():
    """A grid of blocks, each with a building, five passes of a UAV and a crew's strip."""
    regions, obstacles, steps = [], [], []
    for number in range(REPORT_REGIONS):
        x, y, name, at_s = (
            50 * (number % 70),
            50 * (number // 70),
            f"r{number}",
            60 * (number // 10),
        )
        regions.append(Region(id=name, shape=box(x, y, x + 24, y + 30), priority=number % 5 + 1))
        obstacles.append(Obstacle(id=name, shape=box(x + 28, y, x + 44, y + 30)))
        for lane in range(5):
            path = (x + 2 + 4 * lane, y, 4), (x + 2 + 4 * lane, y + 30, 4)
            start_s, end_s = times_s = at_s + 10 * lane, at_s + 10 * lane + 8
            spray = {"kind": StepKind.SPRAY, "path": path, "times_s": times_s, "region": name}
            steps.append(Step(agent=f"u{number % 10}", start_s=start_s, end_s=end_s, **spray))
        treat = {"kind": StepKind.TREAT, "shape": box(x + 20, y, x + 24, y + 30), "region": name}
        steps.append(Step(agent=f"c{number % 10}", start_s=at_s, end_s=at_s + 50, **treat))
    depots = (Depot(id="base", position=(-20, -20)),)
    site = Site(frame=Frame(47.4, 8.5), regions=(*regions,), obstacles=(*obstacles,), depots=depots)
    uavs = tuple(Uav(id=f"u{number}", depot="base") for number in range(10))
    crews = tuple(Crew(id=f"c{number}", depot="base") for number in range(10))
    return Scenario(site=site, uavs=uavs, crews=crews), Plan(tasks=(), steps=tuple(steps))


def children_cpu_s():
    return sum(sum(child.cpu_times()[:2]) for child in psutil.Process().children(recursive=True))


def report_table(browser, folder):
    scenario, plan = large_plan()
    audit = Audit(violations=(), metrics=measure(scenario, plan.steps))
    started_s = time.process_time()
    size = (path := folder / "large.html").write_text(render_report(scenario, plan, audit))
    making_s, page = time.process_time() - started_s, browser.new_page()
    started_s = children_cpu_s()
    page.goto(path.as_uri(), timeout=0)
    page.locator(".timeline svg").first.wait_for(timeout=0)
    page.evaluate("new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)))")
    print("| Regions | Steps | Making, CPU s | Size, MB | Opening, CPU s |\n|--:|--:|--:|--:|--:|")
    opening_s = children_cpu_s() - started_s
    figures = f"{making_s:.1f} | {size / 1e6:.1f} | {opening_s:.1f}"
    print(f"| {REPORT_REGIONS:,} | {len(plan.steps):,} | {figures} |\n", flush=True)
    page.close()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--only", choices=("console", "report"))
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=shutil.which("chromium"), args=["--disable-gpu"]
        )
        if options.only != "console":
            report_table(browser, Path(folder))
        return options.only == "report" or console_table(browser, Path(folder), options.seconds)


if __name__ == "__main__":
    sys.exit(not main())
