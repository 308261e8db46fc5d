"""The page with a hidden Markov model: its settings, its states in words, and its plot."""

from playwright.sync_api import expect

from pages import choose, click, fit
from servers import ROOT

PUMPS = (ROOT / "examples/pumps.csv").read_text()


def choose_the_type(page, serve):
    page.goto(serve().url)
    choose(page, PUMPS)
    expect(page.locator("#fit")).to_be_enabled()
    page.select_option("#type", "hidden_markov")
    page.get_by_label("Components").fill("3")
    page.select_option("#settings [name=time]", "at")


def assert_states_are_shown(page):
    expect(page.locator("#answer")).to_contain_text("3 states")
    states = page.locator("#answer .groups > li")
    expect(states).to_contain_text(["flow is low", "vibration is high", "flow is high"])
    expect(states).to_contain_text(["it lasts about"] * 3)
    expect(states).to_contain_text([f"followed by state {state}" for state in [2, 0, 1]])
    expect(page.locator("#components")).to_contain_text("to 2")
    expect(page.locator("#plot")).to_have_js_property("naturalWidth", 780)
    assert "".join(page.locator(".error").all_inner_texts()) == ""


def test_states_are_fitted_described_and_opened_again_from_the_list(page, serve):
    choose_the_type(page, serve)
    expect(page.locator("#settings [name=weights]")).to_have_count(0)
    page.select_option("#settings [name=sequence]", "pump")
    page.get_by_label("Families by column").fill('{"alarms": "poisson"}')
    fit(page)
    expect(page.locator("#result-summary")).to_contain_text("hidden markov, 3 states")
    expect(page.locator("#answer")).to_contain_text("State 0, 256 rows")
    assert '"poisson"' in page.locator("#parameters").text_content()
    assert_states_are_shown(page)
    with page.expect_download() as download:
        click(page, "Download the table")
    lines = download.value.path().read_text().splitlines()
    assert lines[0] == "pump,at,flow,vibration,alarms,valve,label,label_probability"
    assert len(lines) == len(PUMPS.splitlines())

    page.reload()
    page.locator("#models button").first.click()
    assert_states_are_shown(page)
    page.select_option("#plot-form [name=kind]", "profile")
    expect(page.locator("#plot")).to_have_attribute("alt", "The profile plot of the model")
    click(page, "Score")
    expect(page.locator("#scores tbody td").first).to_have_text("2")


def test_rows_at_the_same_time_point_to_the_setting_for_sequences(page, serve):
    choose_the_type(page, serve)
    click(page, "Fit")
    expect(page.locator("#fit-error")).to_contain_text("has the same time")
    expect(page.locator("#fit-error")).to_contain_text("“Sequence”")
    page.select_option("#settings [name=sequence]", "pump")
    page.get_by_label("Use valve").uncheck()
    fit(page)
    expect(page.locator("#components")).to_contain_text("alarms")
    expect(page.locator("#components")).not_to_contain_text("valve")
