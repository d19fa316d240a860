"""The report in a real browser."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from benthic_ground.rail.flow.samples import Velocity
from benthic_ground.rail.read.deployment import read_recording
from benthic_ground.rail.recording import Event
from benthic_ground.rail.report.page import render_report
from benthic_ground.rail.results import analyse_recording
from benthic_ground.rail.write.summary import summarise
from benthic_shared.log.records import Level
from tests.support.outside import tool

MARKUP = "</script><img src=x onerror=alert(1)>"


@pytest.fixture
def visit():
    troubles = []
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=tool("chromium"), args=["--disable-quic"])
        page = browser.new_page()
        page.on("console", lambda message: troubles.append(message.text))
        page.on("pageerror", troubles.append)
        page.on("dialog", troubles.append)

        def open_file(path):
            page.on(
                "request",
                lambda r: (
                    r.url == path.as_uri() or r.url.startswith("data:") or troubles.append(r.url)
                ),
            )
            page.goto(path.as_uri())
            return page

        yield open_file
        browser.close()
    assert troubles == []


def test_stepping_through_traversals(visit, results):
    page = visit(results / "report.html")
    seen = set()
    for number in range(1, 5):
        assert page.inner_text("#which").startswith(f"Traversal {number} of")
        assert "discharge" in page.inner_text("#about")
        seen.add(page.evaluate("document.getElementById('speed').toDataURL()"))
        seen.add(page.get_attribute("#panorama", "src"))
        page.click("#next")
    assert len(seen) == 8
    page.click("#previous")
    assert page.inner_text("#which").startswith("Traversal 4 of")
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
    headings = page.locator("h2").all_inner_texts()
    assert headings == ["Flow", "Panorama", "Across traversals", "Quality", "Track", "Health"]


def test_it_reads_on_a_phone_and_opens_with_a_true_verdict(visit, results):
    page = visit(results / "report.html")
    page.set_viewport_size({"width": 360, "height": 740})
    page.click("#next")
    page.click("summary")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    # Neither charts nor sections are shrunk to fit, so their text keeps its size.
    boxes = page.evaluate(
        "[...document.querySelectorAll('svg text')].map((t) => t.getBoundingClientRect().toJSON())"
    )
    assert len(boxes) > 50
    assert all(box["height"] >= 12 and box["left"] >= 0 and box["right"] <= 360 for box in boxes)
    assert page.evaluate("speed.width / speed.clientWidth") == 2
    column = page.evaluate(
        "[...speed.getContext('2d').getImageData(speed.width / 2, 0, 1, speed.height).data]"
    )
    down = [bytes(pixel[:3]).hex() for pixel in np.reshape(column, (-1, 4)).tolist()]
    surface, unmeasured, bed = (down.index(colour) for colour in ("0072b2", "d5dde3", "8a7355"))
    assert surface < unmeasured < bed
    share = np.mean(pd.read_csv(results / "flow.csv").flag == 1)
    verdict = page.inner_text("dl")
    assert f"Only {share:.0%} of the flow cells are good" in verdict
    assert "None found" not in verdict
    assert "UTC" in page.inner_text("#discharge")
    assert page.locator("#rose path").count() > 3


def test_a_month_stays_under_15_mb_and_text_stays_text(visit, marina_logs, results, tmp_path):
    recording = read_recording(marina_logs)
    recording = replace(
        recording,
        mission=replace(recording.mission, name=MARKUP),
        events=(Event(5.0, Level.FAULT, "imu", MARKUP),) * 5000,
    )
    short = analyse_recording(recording, "paper", None, None)
    # Every figure is of fixed size; these are the parts that grow.
    count, sections = 14_000, short.sections
    picks = np.arange(count) % 4
    noise = np.random.default_rng(1).normal(0, 0.02, (2, count, 5, 33))
    along, across = (v[picks] for v in (sections.velocity.along_m_s, sections.velocity.across_m_s))
    grown = {
        name: value[picks]
        for name, value in vars(sections).items()
        if name not in ("position_m", "bed_m", "velocity", "stations_m")
    }
    month = replace(
        short,
        traversals=[
            replace(short.traversals[0], number=n + 1, start_s=185.0 * n, end_s=185.0 * n + 200)
            for n in range(count)
        ],
        sections=replace(
            sections,
            velocity=Velocity(along + noise[0], across + noise[1], 0),
            stations_m=[sections.stations_m[n] for n in picks],
            **grown,
        ),
        discharge=replace(
            short.discharge,
            notes=[""] * count,
            sds_m3_s={},
            **{n: v[picks] for n, v in vars(short.discharge).items() if isinstance(v, np.ndarray)},
        ),
    )
    panorama = results / "panoramas" / "traversal-00001.jpg"
    html = render_report(month, summarise(month), dict.fromkeys(range(1, count + 1), panorama))
    (tmp_path / "month.html").write_text(html, "utf-8")
    assert (tmp_path / "month.html").stat().st_size < 15e6
    page = visit(tmp_path / "month.html")
    assert page.inner_text("h1") == page.locator("td").last.inner_text() == MARKUP
    page.locator("#slider").press("End")
    assert page.inner_text("#which") == "Traversal 14000 of 14000"
