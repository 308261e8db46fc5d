"""The web page when a file, a key or the network is at fault, or the user has moved on."""

import re
import time

import pytest
from playwright.sync_api import expect

from pages import choose, click, fit
from servers import FAITHFUL, wait_for

POLL = re.compile(r"/jobs/[^/]+$")
UPLOAD = re.compile(r"/jobs\?type")


@pytest.fixture
def server(page, serve):
    """A server whose page has read Old Faithful."""
    server = serve()
    page.goto(server.url)
    click(page, "Example: Old Faithful")
    page.get_by_label("Components").fill("2")
    return server


def hold(page, pattern):
    """Keeps the requests that match from the server. Returns the list that gathers them."""
    held = []
    page.route(pattern, lambda route: held.append(route))
    return held


def until(page, check):
    wait_for(lambda: page.wait_for_timeout(20) or check())


def refuse(page, pattern):
    page.route(pattern, lambda route: route.fulfill(status=500, json={"detail": "it broke"}))


def enter_key(page, key):
    page.get_by_label("API key").fill(key)
    page.keyboard.press("Enter")


@pytest.mark.parametrize(
    ("content", "name"), [("", "rows.csv"), ("\n\n", "rows.txt"), ("a,b\n", "rows.csv")]
)
def test_a_file_with_no_rows_is_refused(page, serve, content, name):
    page.goto(serve().url)
    choose(page, content, name)
    expect(page.locator("#data-error")).to_have_text(re.compile("is empty|has no rows"))
    expect(page.locator("#fit")).to_be_disabled()
    expect(page.locator("#type")).to_have_value("auto")


def test_a_result_goes_with_the_request_that_it_answered(page, server):
    page.get_by_text("How the file is read").click()
    for change in [
        lambda: page.get_by_label("Components").fill("1"),
        lambda: page.get_by_label("Use waiting").uncheck(),
        lambda: page.get_by_label("Header").select_option("true"),
        lambda: page.select_option("#type", "auto"),
        lambda: page.get_by_label("What belongs").check(),
        lambda: choose(page, "a,b\n1,2\n3,5\n"),
    ]:
        fit(page)
        change()
        expect(page.locator("#result")).to_be_hidden()
        expect(page.locator("#result-summary")).to_have_text("Fit a model, or open a stored one.")


def test_a_score_and_a_plot_go_with_their_row_and_model(page, server):
    fit(page)
    click(page, "Score")
    expect(page.locator("#scores")).to_contain_text("probabilities")
    page.fill("#cells [name=waiting]", "50")
    expect(page.locator("#scores")).to_be_empty()

    scores = hold(page, "**/predict?*")
    click(page, "Score")
    until(page, lambda: scores)
    with page.expect_event("requestfailed"):
        page.fill("#cells [name=waiting]", "60")

    refuse(page, "**/plot.svg*")
    click(page, "Fit")
    expect(page.locator("#plot-error")).to_have_text("it broke")
    expect(page.locator("#plot")).to_be_hidden()


def test_a_fit_that_is_left_behind_runs_on_and_shows_no_result(page, server):
    polls = hold(page, POLL)
    click(page, "Fit")
    until(page, lambda: polls)
    with page.expect_event("requestfailed"):
        choose(page, "a,b\n1,2\n3,5\n")
    expect(page.locator("#running")).to_be_hidden()
    expect(page.locator("#models")).to_contain_text("gaussian mixture")
    expect(page.locator("#result")).to_be_hidden()


def test_cancel_ends_an_upload(page, server):
    uploads = hold(page, UPLOAD)
    click(page, "Fit")
    until(page, lambda: uploads)
    with page.expect_event("requestfailed"):
        page.locator("#cancel").click()
    expect(page.locator("#fit-error")).to_have_text("The fit was canceled.")
    expect(page.locator("#fit")).to_be_enabled()


def test_a_second_enter_neither_cancels_nor_fits_again(page, server):
    uploads = hold(page, UPLOAD)
    page.locator("#fit").focus()
    page.keyboard.press("Enter")
    page.keyboard.press("Enter")
    until(page, lambda: uploads)
    uploads[0].continue_()
    expect(page.locator("#plot")).to_be_visible()
    assert (len(uploads), len(server.get("/jobs").json()["items"])) == (1, 1)


def test_failed_polls_are_repeated_when_the_service_asks(page, server):
    times = []
    faults = [
        lambda route: route.fulfill(status=503, headers={"Retry-After": "2"}),
        lambda route: route.abort(),
        lambda route: route.fulfill(content_type="text/html", body="<p>Sign in"),
    ]

    def answer(route):
        times.append(time.monotonic())
        faults.pop(0)(route) if faults else route.continue_()

    page.route(POLL, answer)
    click(page, "Fit")
    expect(page.locator("#progress-text")).to_contain_text("Asking again")
    expect(page.locator("#plot")).to_be_visible()
    assert len(times) >= 4 and times[1] - times[0] >= 2
    assert server.get("/jobs").json()["items"][0]["status"] == "succeeded"


def test_a_cancel_that_fails_says_so(page, server):
    refuse(page, POLL)
    click(page, "Fit")
    expect(page.locator("#progress-text")).to_contain_text("Asking again")
    page.locator("#cancel").click()
    expect(page.locator("#cancel-error")).to_have_text("it broke")
    page.unroute(POLL)
    expect(page.locator("#plot")).to_be_visible()


def test_the_key_form_stays_until_a_full_key_is_given(page, serve):
    page.goto(serve("--api-key=full", "--scoring-key=narrow").url)
    click(page, "Example: Penguins")
    expect(page.locator("#data-error")).to_contain_text("needs a full API key")
    for key, words in [("ful", "does not know"), ("“full”", "character “"), ("narrow", "scoring")]:
        enter_key(page, key)
        expect(page.locator("#key-error")).to_contain_text(words)
    enter_key(page, "full")
    expect(page.locator("#key-form")).to_be_hidden()
    expect(page.locator("#columns")).to_contain_text("species")
    expect(page.locator(".error:visible")).to_have_count(0)

    for kept in ["narrow", "“full”"]:
        page.evaluate("key => sessionStorage.setItem('key', key)", kept)
        page.reload()
        expect(page.locator("#key-form")).to_be_visible()


def test_an_error_is_in_view_of_the_click_that_caused_it(page, server):
    page.set_viewport_size({"width": 1000, "height": 400})
    fit(page)
    refuse(page, "**/predict?*")
    for name, error in [("Download the table", "#download-error"), ("Score", "#score-error")]:
        click(page, name)
        expect(page.locator(error)).to_be_in_viewport(ratio=1)

    pinned = server.post("/fit", json=FAITHFUL | {"name": "pinned"}).json()
    server.put("/names/pinned", json={"model_id": pinned["id"]}).raise_for_status()
    click(page, f"Delete model {pinned['id'][-8:]}")
    expect(page.locator("#remove-error")).to_contain_text("pinned")
    expect(page.locator("#remove-error")).to_be_in_viewport(ratio=1)

    page.evaluate(
        """() => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File([], "a.csv"));
            document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
        }"""
    )
    expect(page.locator("#data-error")).to_be_in_viewport(ratio=1)
