"""The tablet in Chromium, against a real session whose clock the test turns."""

import json
import re
from contextlib import closing
from dataclasses import replace

import pytest
from live import PHONE, button, device, fits_its_width
from playwright.sync_api import expect
from runs import wait_for
from sites import FRAME, crews, scenario, square
from tablets import Field, Served

from airground_ros.model.commands import CommandKind
from airground_ros.model.orders import SprayNotice
from airground_ros.model.site import Setting
from airground_ros.web.assets import STATIC

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture
def field(tmp_path):
    hall = square(MARKUP, 30, 0, 10, setting=Setting.INDOOR, floors=2, until_s=3000)
    field = Field(scenario([hall], crews=crews(1)), tmp_path)
    field.next_job()
    field.run(1)
    field.online = False  # from here on, the browser is the tablet
    return field


@pytest.fixture
def tablet(browser, field, tmp_path):
    with closing(Served(field, tmp_path)) as served, device(browser, PHONE) as page:
        page.goto(f"{served.url}#join={served.keys.invite()}")
        expect(page.locator("#headline")).to_have_text("Ready to treat")
        yield page


def test_every_language_has_every_text_with_the_same_gaps():
    def gaps(path):
        texts = json.loads(path.read_text(encoding="utf-8"))
        return {key: set(re.findall(r"\{\w+\}", text)) for key, text in texts.items()}

    english, *others = map(gaps, sorted((STATIC / "tablet" / "texts").iterdir()))
    assert others
    assert all(other == english for other in others)


@pytest.mark.browser
def test_it_shows_the_piece_in_either_language_and_can_be_installed(tablet):
    expect(tablet.locator("#piece")).to_contain_text(MARKUP)
    expect(tablet.locator("#facts")).to_contain_text(re.compile(r"100 m².*of 2.*0.8 mL.*Closes in"))
    assert "#" not in tablet.url
    assert fits_its_width(tablet)
    boxes = [each.bounding_box() for each in tablet.locator("#buttons button").all()]
    assert min(min(box["width"], box["height"]) for box in boxes) >= 60
    assert max(box["y"] + box["height"] for box in boxes) <= PHONE[1]
    manifest = tablet.context.new_cdp_session(tablet).send("Page.getAppManifest")
    assert not manifest["errors"]
    assert json.loads(manifest["data"])["display"] == "standalone"
    button(tablet, "中文").click()
    tablet.reload()
    expect(button(tablet, "开始")).to_be_enabled()


@pytest.mark.browser
def test_it_warns_of_spray_and_sends_its_position(field, tablet):
    lon, lat = FRAME.to_lon_lat((30, 0))
    tablet.context.grant_permissions(["geolocation"])
    tablet.context.set_geolocation({"longitude": lon, "latitude": lat, "accuracy": 5})
    with tablet.expect_request(lambda request: '"accuracy_m":5' in (request.post_data or "")):
        tablet.reload()
    field.scheduler.mission.members["crew-1"].link.outdated = True
    (order,) = field.scheduler.step(field.now_s)
    spray = SprayNotice(agent="uav-1", region="a", from_s=0, until_s=3000, distance_m=25)
    field.session.take(replace(order, sprays=(spray,)))
    expect(tablet.get_by_role("alert")).to_contain_text("UAV spraying nearbyuav-1, about 25 m")


@pytest.mark.browser
def test_it_stops_the_crew_on_hold_and_when_its_lease_ends_offline(field, tablet):
    button(tablet, "Start").click()
    expect(tablet.locator("#link")).to_have_text("✓ Online")
    for kind, headline in [(CommandKind.HOLD, "Stop and stay"), (CommandKind.RESUME, "Treat")]:
        field.command(kind, agent="crew-1")
        field.run(1)
        expect(tablet.locator("#headline")).to_contain_text(headline)
    tablet.context.set_offline(True)
    expect(tablet.locator("#link")).to_contain_text("Offline")
    tablet.clock.set_system_time(tablet.evaluate("Date.now()") / 1000 + 1000)
    expect(tablet.locator("#headline")).to_contain_text("too long without a link")
    button(tablet, "Partly done").click()
    button(tablet, "50%").click()
    tablet.context.set_offline(False)
    wait_for(lambda: tablet.title() and field.samples[-1].treated, "the report")
    assert field.samples[-1].treated.area == pytest.approx(50, abs=1)
