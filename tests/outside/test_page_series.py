"""The page with metrics over time: the question that watches a file, and a stored series model."""

from playwright.sync_api import expect

from pages import choose, click, fit
from servers import ROOT

TAG = "<img src=x onerror=alert(1)>"
METRICS = (ROOT / "examples/metrics.csv").read_text()
SPIKE = "web-1: latency_ms rose to 214 at 14:30 on 17 March 2026"


def assert_no_error(page):
    assert "".join(page.locator(".error").all_inner_texts()) == ""


def test_the_example_lists_its_incidents_with_a_plot_and_a_table(page, serve):
    page.goto(serve().url)
    click(page, "Example: Web traffic")
    expect(page.get_by_label("What went wrong")).to_be_checked()
    expect(page.locator("#columns")).not_to_contain_text("Left out", use_inner_text=True)
    click(page, "Watch")
    expect(page.locator("#table-answer")).to_contain_text("web-3: requests fell")
    expect(page.locator("#table-answer")).to_contain_text(SPIKE)
    expect(page.locator("#watch-plot")).to_have_js_property("naturalWidth", 780)
    with page.expect_download() as download:
        click(page, "Download the table")
    lines = download.value.path().read_text().splitlines()
    assert download.value.suggested_filename == "metrics-watched.csv"
    assert lines[0].startswith("at,host,requests,latency_ms,") and "requests_upper" in lines[0]
    assert len(lines) == len(METRICS.splitlines())
    assert page.locator("#models tbody tr").count() == 0
    assert_no_error(page)

    page.get_by_label("Which groups").check()
    expect(page.locator("#watch-plot")).to_have_count(0)


def test_the_settings_of_a_watch_are_sent_and_keys_stay_text(page, serve):
    page.goto(serve().url)
    choose(page, METRICS.replace("web-2", TAG))
    expect(page.locator("#fit")).to_be_enabled()
    page.get_by_label("What went wrong").check()
    page.get_by_text("Settings").click()
    page.get_by_label("A baseline for each").select_option("host")
    page.get_by_label("Use latency_ms").uncheck()
    page.get_by_label("Judge only the last").fill("soon")
    click(page, "Watch")
    expect(page.locator("#fit-error")).to_contain_text("is no duration")
    page.get_by_label("Judge only the last").fill("4d")
    click(page, "Watch")
    expect(page.locator("#table-answer")).to_contain_text(f"{TAG}: requests rose")
    expect(page.locator("#table-answer")).not_to_contain_text("12 March")
    page.get_by_label("Deviations that count").select_option("up")
    page.get_by_label("Judge only the last").fill("2h")
    expect(page.locator("#fit-curl")).to_contain_text("by=host&direction=up&last=2h")
    click(page, "Watch")
    expect(page.locator("#table-answer")).to_contain_text("No incident in 12 judged rows")


def test_a_series_model_is_fitted_and_opens_again_from_the_list(page, serve):
    page.goto(serve().url)
    choose(page, METRICS)
    expect(page.locator("#fit")).to_be_enabled()
    page.select_option("#type", "series")
    page.get_by_label("Name", exact=True).fill("web")
    fit(page)
    with page.expect_download() as download:
        click(page, "Download the table")
    assert "requests_expected" in download.value.path().read_text().splitlines()[0]

    page.reload()
    page.locator("#models button").first.click()
    expect(page.locator("#answer")).to_contain_text("requests has a daily cycle")
    expect(page.locator("#plot")).to_have_js_property("naturalWidth", 780)
    page.locator("#cells [name=requests]").fill("9000")
    click(page, "Score")
    expect(page.locator("#scores")).to_contain_text("web-1: requests rose to 9")
    band = page.locator("#scores tr", has_text="requests").locator("td").all_inner_texts()
    expected, lower, upper = map(float, band[1:])
    assert 200 < lower < expected < upper < 400
    assert_no_error(page)


def test_odd_rows_of_a_series_point_to_the_question(page, serve):
    page.goto(serve().url)
    choose(page, METRICS)
    expect(page.locator("#fit")).to_be_enabled()
    page.get_by_label("Which rows are odd").check()
    fit(page)
    expect(page.locator("#warnings")).to_contain_text("“What went wrong over time?”")
