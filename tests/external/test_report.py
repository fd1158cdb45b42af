"""The report page, in Chromium."""

import json

from rig import summary

PHONE = {"width": 360, "height": 740}
CUT_OFF = """[...document.querySelectorAll("td")]
    .filter(cell => cell.getBoundingClientRect().right > innerWidth).length"""


def opened(browser, path):
    """The page on a phone, having made no request and logged nothing."""
    page, noise = browser.new_page(viewport=PHONE), []
    page.on("console", lambda message: noise.append(message.text))
    page.on("pageerror", noise.append)
    page.on("request", lambda request: noise.append(request.url))
    page.goto(path.as_uri())
    assert noise == [path.as_uri()]
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert page.evaluate(CUT_OFF) == 0
    return page


def test_the_demos_report_opens_with_its_finding_and_draws_every_chart(browser, tmp_path):
    path = tmp_path / "report.html"
    figures = summary(
        "demo",
        "--break-even",
        "10m,5m,20m",
        "--workers",
        "1,2,3",
        "--max-wait",
        "off,10m,1h",
        "--report",
        path,
    )
    page = opened(browser, path)

    costs = {policy: each["cost"] for policy, each in figures["rides"][0]["policies"].items()}
    cheapest = min(costs, key=costs.get)
    finding = page.locator(".finding").first.inner_text()
    assert cheapest in finding and f"{1 - costs[cheapest] / costs['break_even']:.1%}" in finding
    assert "synthetic" in page.locator("header").inner_text().lower()
    assert page.locator("table").count() == 4

    assert page.locator("figure h3").all_inner_texts() == [
        "Ratio over time",
        "Ratio against the price of buying",
        "Reliability",
        "Buy time per bin",
        "How many workers do I need?",
        "What does a cap on waiting cost?",
        "Regret over time",
        "Reliability",
    ]
    for chart in page.locator("figure svg").all():
        assert chart.bounding_box()["width"] > 280
        lines = chart.locator("polyline").all()
        assert lines and all(line.bounding_box()["width"] > 100 for line in lines)


def test_scope_and_file_names_stay_text(browser, tmp_path):
    scope = '</h2><script>console.error("ran")</script><img src=x>' + "wide" * 30
    events, path = tmp_path / "<b onload='x'>&amp;.jsonl", tmp_path / "report.html"
    events.write_text(
        json.dumps({"time": "2024-01-01T00:00:00Z", "scope": scope, "rideStart": {"id": "r"}})
    )
    summary("replay", events, "--report", path)
    page = opened(browser, path)
    assert scope in page.locator("h2").inner_text()
    assert events.name in page.locator("footer").inner_text()
    assert page.locator("script, img, b").count() == 0
    assert "NaN" not in page.content()
