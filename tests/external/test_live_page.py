"""The live page, in Chromium."""

import json
import os
import re
import signal
import subprocess

import pytest
from playwright.sync_api import expect
from rig import CALIBRANT, DEPLOY, run, running
from service import at, rides
from test_report import CUT_OFF

expect.set_options(timeout=60_000)


@pytest.fixture
def page(browser, service):
    """On a phone. It may ask nothing of anybody else, and its script must not fail."""
    page, faults = browser.new_page(viewport={"width": 390, "height": 800}), []
    page.on("pageerror", faults.append)
    page.on("request", lambda it: service.address in it.url or faults.append(it.url))
    page.on("console", lambda it: "Failed to load" in it.text or faults.append(it.text))
    yield page
    assert faults == [] and page.evaluate(CUT_OFF) == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    page.close()


def requests(names, times):
    return [{"time": at(time), "request": {"key": name}} for time in times for name in names]


def test_it_fills_with_the_demo_unasked_and_agrees_with_the_summary(page, service):
    page.goto(service.start("--clock", "event", "--policy", "adaptive").url)
    expect(page.locator("#findings")).to_contain_text("No events yet")
    run(CALIBRANT, "publish", "--url", service.url, "--demo")
    service.post("rubbish", *({"scope": "desk", "jobArrival": {"id": f"j{n}"}} for n in range(5)))
    service.post({"scope": "desk", "tick": {}})

    expect(page.locator("#refusals")).to_contain_text("malformed")
    expect(page.locator("#queues")).to_contain_text("j4")
    bill = service.get("/v1/summary").json()["rides"][0]["policies"]["adaptive"]
    expect(page.locator("tr.served").first).to_contain_text(f"{bill['cost']:,.0f}")
    expect(page.locator("#findings")).to_contain_text("has saved")
    for title in ["Ratio over time", "Reliability", "Regret over time"]:
        line = page.locator(f"svg[aria-label='{title}'] polyline").first
        assert len(line.get_attribute("points").split()) >= 5


def test_a_key_is_found_and_opened_by_keyboard_and_its_name_stays_text(page, service):
    odd = '<img src=x onerror="console.error(1)">&key=/#' + "wide" * 40
    names = [odd, *(f"server-{number:02}" for number in range(60))]
    service.start("--clock", "event").post(*requests(names, [0, 100, 300, 1_300, 1_400]))
    page.goto(service.url)
    expect(page.locator("#findings")).to_contain_text("cold starts of 61 servers")
    assert not re.search(r"\brides?\b", page.locator("main").inner_text())
    page.get_by_role("link", name="Next 25").click()
    expect(page.locator("#keys tbody th").first).to_have_text("server-24")

    page.get_by_role("searchbox").focus()
    page.keyboard.type("onerror")
    expect(page.locator("#keys tbody th")).to_have_text([odd])
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    service.post(*requests([odd], [1_450]))
    expect(page.locator("#keys td[data-header=gaps]")).to_have_text("5")
    page.keyboard.press("Enter")
    expect(page.locator("h2")).to_have_text(f"{odd} in default")
    expect(page.locator(".finding")).to_contain_text("It is up")
    assert len(page.locator("g.length polyline").get_attribute("points").split()) == 5
    assert page.locator("img").count() == 0


def test_it_says_when_the_server_is_away_and_goes_on_when_it_is_back(page, service):
    service.start("--token", "secret")
    page.goto(f"http://me:secret@{service.address}/")
    service.post(*requests(["a"], [0]), Authorization="Bearer secret")
    expect(page.locator("#keys")).to_contain_text("1 server")
    service.kill()
    expect(page.get_by_role("status")).to_contain_text("not answering")
    expect(page.locator("#keys")).to_contain_text("1 server")
    service.start().post(*requests(["b"], [1]), Authorization="Bearer secret")
    expect(page.locator("#keys")).to_contain_text("2 servers")
    expect(page.get_by_role("status")).to_have_text("Live")


def test_quickstart_streams_a_file_to_the_page_and_ctrl_c_leaves_nothing(page, service, tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    (tmp_path / "my rides.jsonl").write_text("\n".join(map(json.dumps, rides(300))))
    variables = {"PROGRAM": str(CALIBRANT), "LISTEN": service.address}
    variables = {f"CALIBRANT_{name}": value for name, value in variables.items()}
    with running(
        DEPLOY / "quickstart",
        "my rides.jsonl",
        cwd=tmp_path,
        env={**os.environ, **variables, "TMPDIR": str(scratch)},
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as script:
        page.goto(next(line for line in script.stdout if "http://" in line).split()[-1])
        expect(page.locator("#findings")).to_contain_text("For 300 rides")
        os.killpg(script.pid, signal.SIGINT)
        assert script.wait(60) == 130
    with pytest.raises(ProcessLookupError):
        os.killpg(script.pid, 0)
    assert list(scratch.iterdir()) == []
