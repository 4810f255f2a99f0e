import shutil

import pytest

import bbopt
from bbopt.common.numbers import format_figure

NAMES = ["<script>alert(1)</script>", '<img src="x">', "$x^$ & $y", "_[a](b)|*c*", "[bold]\x1b[31m名"]
CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@pytest.fixture(scope="module")
def comparison():
    costs = bbopt.costs.Discrete([[1, 4], [2, 3], [1, 5], [2, 4], [3, 5]], [0.5, 0.5])
    return bbopt.compare(bbopt.Market(costs, bbopt.values.Additive([5, 4, 6, 3, 7]), 9, names=NAMES), effort=0.1)


@pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")
def test_the_page_in_a_browser(tmp_path, comparison):
    playwright = pytest.importorskip("playwright.sync_api")
    bbopt.save_report(comparison, path := tmp_path / "report.html")
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
    with playwright.sync_playwright() as driver:
        page, requests, complaints = driver.chromium.launch(executable_path=CHROMIUM, args=quiet).new_page(), [], []
        page.on("request", lambda request: requests.append(request.url))
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda message: complaints.append(message))
        page.set_viewport_size({"width": 360, "height": 700})
        page.goto(path.as_uri(), wait_until="networkidle")
        sections = page.locator("section").evaluate_all("all => all.map(section => section.id)")
        assert (sections[:3], sections[-2:]) == (["recommendation", "prices", "charts"], ["verdicts", "inputs"])
        assert [chart.bounding_box()["height"] > 150 for chart in page.locator("figure svg").all()] == [True] * 5
        advice = page.inner_text("#recommendation")
        assert f"{format_figure(comparison.plan.expected_value)} (exact)" in advice
        assert format_figure(comparison.upper_bound) in advice
        shown = page.locator("#prices td:nth-child(2)").all_inner_texts()
        assert shown == [offer.agent.replace("\x1b", "\\x1b") for offer in comparison.plan.offers]
        assert page.locator("script, img").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.locator("#prices .scrolls").evaluate("box => box.scrollWidth <= box.clientWidth")
    assert (requests, complaints) == ([path.as_uri()], [])


def test_names_are_text_in_markdown_and_on_the_terminal(tmp_path, cli, comparison):
    bbopt.save_report(comparison, tmp_path / "report.md")
    text = (tmp_path / "report.md").read_text(encoding="utf-8")
    assert "&lt;script&gt;" in text
    assert r"\_\[a\](b)\|\*c\*" in text
    assert "<" not in text
    bbopt.save_market(comparison.market, "market.json")
    out = cli("price", "market.json").out
    assert "[bold]\\x1b[31m名" in out
    assert "\x1b" not in out
    assert "<script>" not in comparison.plan._repr_html_()
