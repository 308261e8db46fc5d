"""The web page, in headless Chromium."""

import json
import re
import shutil
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright

from servers import ROOT

TAG = "<img src=x onerror=alert(1)>"
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture
def page(browser):
    """Fails on any script error, dialog or request that leaves the server."""
    context = browser.new_context(permissions=["clipboard-read", "clipboard-write"])
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "dialog",
        lambda dialog: dialog.accept() if dialog.type == "confirm" else faults.append(dialog),
    )
    page.on("request", lambda request: "//127.0.0.1:" in request.url or faults.append(request.url))
    yield page
    context.close()
    assert faults == []


def choose(page, text, name="rows.csv"):
    page.set_input_files("#file", {"name": name, "mimeType": "text/csv", "buffer": text.encode()})


def fit(page):
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.locator("#plot")).to_have_js_property("naturalWidth", 780)


@pytest.mark.parametrize(
    ("example", "words"),
    [
        ("Old Faithful", "2.036 ± 0.263"),
        ("Penguins", "body_mass_g"),
        ("Survival times", "rate 0.002371"),
        ("Support tickets", "parcel"),
        ("Basketball passes", "guard1"),
    ],
)
def test_an_example_is_fitted_and_scored(page, serve, example, words):
    page.goto(serve().url)
    page.get_by_role("button", name=example).click()
    fit(page)
    expect(page.locator("#components")).to_contain_text(words)
    page.get_by_role("button", name="Score").click()
    expect(page.locator("#scores")).to_contain_text("probabilities")


@pytest.mark.parametrize(
    ("question", "words", "added"),
    [
        ("Which groups", "species is mostly Gentoo", ["label", "label_probability"]),
        ("Which rows", "expected", ["is_anomaly", "anomaly_score", "tail_probability", "reason_1"]),
        ("What belongs", "19 cells filled", []),
    ],
)
def test_a_question_is_answered_and_the_table_comes_back(page, serve, question, words, added):
    sent = (ROOT / "examples/penguins.csv").read_text().splitlines()
    page.goto(serve().url)
    page.get_by_role("button", name="Penguins").click()
    page.get_by_label(question).check()
    fit(page)
    expect(page.locator("#answer")).to_contain_text(words)
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the table").click()
    got = download.value.path().read_text().splitlines()
    assert len(got) == len(sent) and got[1].startswith(sent[1])
    assert got[0].startswith(",".join([sent[0], *added]))
    assert added or all(cell not in ("", "NA") for line in got for cell in line.split(","))


def test_regressions_are_fitted_and_give_the_expected_response(page, serve):
    page.goto(serve().url)
    page.get_by_role("button", name="Penguins").click()
    expect(page.locator("#fit")).to_be_enabled()
    page.select_option("#type", "regression_mixture")
    page.select_option("[name=response]", "body_mass_g")
    page.select_option("[name=membership]", "flipper_length_mm")
    page.fill("[name=components]", "2")
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.locator("#components")).to_contain_text("membership: flipper_length_mm")
    expect(page.locator("#answer")).to_contain_text("body_mass_g rises by")
    expect(page.locator("#plot")).not_to_have_js_property("naturalWidth", 0)
    page.get_by_role("button", name="Score").click()
    expect(page.locator("#scores")).to_contain_text("expected")


def test_a_weibull_gives_the_chance_to_survive(page, serve):
    page.goto(serve().url)
    page.get_by_role("button", name="Survival times").click()
    expect(page.locator("[name=family]")).to_have_value("exponential")
    page.select_option("[name=family]", "weibull")
    fit(page)
    page.fill("#cells [name=days]", ">200")
    page.fill("#cells [name=survive_to]", "365")
    page.get_by_role("button", name="Score").click()
    expect(page.locator("#scores")).to_contain_text("0.6325")


def test_a_column_named_like_a_tag_stays_text_and_its_curl_works(page, serve, tmp_path):
    text = f"{TAG};it's;elements\n" + "".join(f"{n},5;{n * n};{n % 3}\n" for n in range(12))
    page.goto(serve().url)
    choose(page, text, "my 'rows'.csv")
    page.get_by_label("Read elements as").select_option("ignored")
    page.get_by_text("Settings").click()
    page.get_by_label("Components").fill("1")
    page.get_by_label("Name", exact=True).fill(TAG)
    fit(page)
    for part in [
        "#columns",
        "#answer",
        "#report",
        "#components",
        "#cells",
        "#models",
        "#result-title",
    ]:
        expect(page.locator(part)).to_contain_text(TAG)
    assert page.locator("img").count() == 1

    (tmp_path / "my 'rows'.csv").write_text(text)
    answers = []
    for part in ["#fit-curl", "#score-curl"]:
        page.locator(part).get_by_role("button").click()
        expect(page.locator(part)).to_contain_text("Copied")
        command = page.evaluate("navigator.clipboard.readText()") + " --noproxy 127.0.0.1"
        answers.append(json.loads(subprocess.check_output(["sh", "-c", command], cwd=tmp_path)))
    assert (answers[0]["columns"], answers[1]["labels"]) == ([TAG, "it's"], [0])


def test_a_dropped_file_that_is_unclear_is_settled_on_the_page(page, serve):
    page.goto(serve().url)
    page.evaluate(
        """() => {
            const dataTransfer = new DataTransfer();
            dataTransfer.items.add(new File(["a;b\\n1.234;5\\n2.345;6x\\n3.456;7\\n"], "a.csv"));
            document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
        }"""
    )
    expect(page.locator("#data-error")).to_contain_text("decimals or thousands")
    page.get_by_label("Decimal mark").select_option("comma")
    expect(page.locator("#columns")).to_contain_text("1234, 2345")
    expect(page.locator("#data-warnings")).to_contain_text("line 3, column 2")
    page.locator("#type").select_option("gaussian_mixture")
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.locator("#fit-error")).to_contain_text("`6x` is no number")


def test_it_works_by_keyboard_on_a_narrow_screen(page, serve):
    def press(text):
        for _ in range(60):
            page.keyboard.press("Tab")
            if page.evaluate("document.activeElement.textContent") == text:
                return page.keyboard.press("Enter")
        pytest.fail(f"Tab never reaches {text}")

    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(serve().url)
    press("Penguins")
    expect(page.locator("#fit")).to_be_enabled()
    page.get_by_label("Which groups").focus()
    page.keyboard.press("ArrowDown")
    press("Fit")
    expect(page.locator("#result-title")).to_be_focused()
    expect(page.locator("#answer")).to_contain_text("The oddest rows")
    with page.expect_download():
        press("Download the table")
    press("Score")
    expect(page.locator("#scores")).to_contain_text("tail_probability")
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def test_a_fit_shows_progress_and_can_be_canceled(page, serve):
    page.goto(serve().url)
    choose(page, "".join(f"{n * 7919 % 1009},{n * n % 997},{n % 991}\n" for n in range(30_000)))
    expect(page.locator("#fit")).to_be_enabled()
    page.locator("#type").select_option("gaussian_mixture")
    page.get_by_label("Covariance").select_option("auto")
    page.get_by_label("Components").fill("40,50,60")
    page.get_by_role("button", name="Fit", exact=True).click()
    expect(page.locator("#progress-text")).to_contain_text("log-likelihood")
    expect(page.locator("#climb polyline")).to_have_attribute("points", re.compile(r"\d \d"))
    expect(page.locator("#jobs")).to_contain_text("running")
    page.locator("#cancel").click()
    expect(page.locator("#fit-error")).to_have_text("The fit was canceled.")
    expect(page.locator("#jobs")).to_have_text("None.")


def test_a_stored_model_is_opened_and_deleted_with_a_key(page, serve):
    server = serve("--api-key=full")
    request = (ROOT / "examples/faithful-auto.json").read_bytes()
    server.post("/fit", content=request, headers={"Authorization": "Bearer full"})
    page.goto(server.url)
    page.get_by_label("API key").fill("full")
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Open model").click()
    for kind in ["trace", "selection"]:
        page.locator("select[name=kind]").select_option(kind)
        expect(page.locator("#plot")).to_have_attribute("alt", re.compile(kind))
    page.get_by_role("button", name="Delete model").click()
    expect(page.locator("#models")).to_have_text("None.")
    expect(page.locator("#result")).to_be_hidden()
