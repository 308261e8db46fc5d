"""What the web page and /docs do for a user, in headless Chromium."""

import io
import json
import re
import subprocess

import openpyxl
import pytest
from playwright.sync_api import expect

from pages import choose, click, fit, odd_table
from servers import ROOT

TAG = "<img src=x onerror=alert(1)>"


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
    click(page, "Fit")
    expect(page.locator("#components")).to_contain_text("membership: flipper_length_mm")
    expect(page.locator("#answer")).to_contain_text("body_mass_g rises by")
    expect(page.locator("#plot")).not_to_have_js_property("naturalWidth", 0)
    expect(page.locator("#cells [name=flipper_length_mm]")).to_have_value("201")
    expect(page.locator("#cells [name=species]")).to_have_value("Adelie")
    page.get_by_role("button", name="Score").click()
    expect(page.locator("#scores")).to_contain_text("expected")


def test_a_weibull_gives_the_chance_to_survive(page, serve):
    page.goto(serve().url)
    page.get_by_role("button", name="Survival times").click()
    expect(page.locator("[name=family]")).to_have_value("exponential")
    page.select_option("[name=family]", "weibull")
    fit(page)
    expect(page.locator("#cells [name=died]")).to_have_value("0")
    page.fill("#cells [name=days]", "200")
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
    click(page, "Fit")
    expect(page.locator("#fit-error")).to_contain_text("“6x” is no number")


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
    expect(page.locator("#answer")).to_contain_text(re.compile(r"odd rows? among 344"))
    with page.expect_download():
        press("Download the table")
    press("Score")
    expect(page.locator("#scores")).to_contain_text("tail probability")
    assert page.evaluate("document.documentElement.scrollWidth") <= 340


def test_a_fit_shows_progress_and_can_be_canceled(page, serve):
    page.goto(serve().url)
    choose(page, "".join(f"{n * 7919 % 1009},{n * n % 997},{n % 991}\n" for n in range(30_000)))
    expect(page.locator("#fit")).to_be_enabled()
    page.locator("#type").select_option("gaussian_mixture")
    page.get_by_label("Covariance").select_option("auto")
    page.get_by_label("Components").fill("40,50,60")
    click(page, "Fit")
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


def test_one_censored_cell_leaves_the_three_questions(page, serve):
    page.goto(serve().url)
    choose(page, "lead,depth\n<0.5,3\n" + "".join(f"{1 + n % 7}.5,{n % 5}\n" for n in range(30)))
    expect(page.locator("#data-warnings")).to_contain_text("“Mixture” as censored")
    expect(page.locator("#type")).to_have_value("auto")
    expect(page.get_by_label("Which rows")).to_be_visible()


def test_a_new_reading_keeps_what_the_user_chose(page, serve):
    def read_again():
        page.get_by_label("Encoding").fill("no such encoding")
        page.get_by_label("Encoding").blur()
        expect(page.locator("#data-error")).to_be_visible()
        page.get_by_label("Encoding").fill("")
        page.get_by_label("Encoding").blur()
        expect(page.locator("#fit")).to_be_enabled()

    page.goto(serve().url)
    click(page, "Example: Penguins")
    page.get_by_text("How the file is read").click()
    page.get_by_label("Read island as").select_option("ignored")
    page.get_by_label("Which rows").check()
    command = page.locator("#fit-curl").text_content()
    read_again()
    expect(page.locator("#fit-curl")).to_have_text(command)
    assert "anomalies" in command and "island" in command

    page.select_option("#type", "regression_mixture")
    page.select_option("[name=response]", "body_mass_g")
    page.get_by_label("Use sex").uncheck()
    page.get_by_label("Components").fill("2")
    command = page.locator("#fit-curl").text_content()
    read_again()
    expect(page.locator("#fit-curl")).to_have_text(command)
    assert "response=body_mass_g" in command and "use=" in command and "sex" not in command

    click(page, "Example: Penguins")
    expect(page.get_by_label("Read island as")).to_have_value("category")


def test_odd_rows_are_named_and_no_others_are_listed(page, serve):
    server = serve()
    page.goto(server.url)
    choose(page, odd_table())
    page.get_by_label("Which rows").check()
    fit(page)
    rows = page.locator("#answer tbody tr")
    expect(rows.first.locator("td").nth(0)).to_have_text("8")
    expect(rows.first.locator("td").nth(1)).to_have_text("9007199254740999")
    expect(rows.first).to_contain_text(re.compile(r"heat is 36\.72, expected about 36\.70\d"))
    model = server.get("/models").json()["items"][0]["id"]
    flags = server.post(f"/models/{model}/predict?outputs=is_anomaly", files={"data": odd_table()})
    assert rows.count() == sum(flags.json()["is_anomaly"])


def test_a_table_too_short_for_a_flag_shows_its_oddest_row(page, serve):
    page.goto(serve().url)
    choose(page, "a,b\n" + "".join(f"{2 + n % 7}.5,{n * n % 11}\n" for n in range(20)) + "17.5,5")
    page.get_by_label("Which rows").check()
    fit(page)
    expect(page.locator("#answer")).to_contain_text("too short")
    expect(page.locator("#answer tbody tr")).to_have_text([re.compile(r"^21\s*5%")])


def test_filled_cells_are_counted_by_the_service(page, serve):
    """The blank row has a gap in each column, and is not filled."""
    rows = [f"{n % 7}.5,{n * n % 11}.25" for n in range(40)]
    page.goto(serve().url)
    choose(page, "\n".join(["a,b", *rows[:20], ",", "3.5,", *rows[20:]]))
    page.get_by_label("What belongs").check()
    fit(page)
    expect(page.locator("#answer h3")).to_have_text("1 cell filled")


def test_a_workbook_comes_back_as_a_workbook(page, serve):
    book, sent = openpyxl.Workbook(), io.BytesIO()
    for row in [("a", "b"), *((n % 7 + 0.5, n * n % 11) for n in range(40))]:
        book.active.append(row)
    book.save(sent)
    page.goto(serve().url)
    choose(page, sent.getvalue(), "sales.xlsx")
    fit(page)
    with page.expect_download() as download:
        click(page, "Download the table")
    assert download.value.suggested_filename == "sales-answer.xlsx"
    got = list(openpyxl.load_workbook(io.BytesIO(download.value.path().read_bytes())).active.values)
    assert (len(got), got[0][:3], got[3][:2]) == (41, ("a", "b", "label"), (2.5, 4))


def test_principal_components_are_directions(page, serve):
    page.goto(serve().url)
    click(page, "Example: Penguins")
    expect(page.locator("#fit")).to_be_enabled()
    page.select_option("#type", "pca")
    fit(page)
    expect(page.locator("#answer")).to_contain_text(re.compile(r"Direction 0, .*% of the variance"))
    expect(page.locator("#result")).not_to_contain_text("group", ignore_case=True)


def test_messages_name_the_controls_and_leave_the_users_words(page, serve):
    page.goto(serve().url)
    rows = "".join(f"user{n},{n % 7}.5,{n * n % 11}\n" for n in range(60))
    choose(page, f"id,window,use\nuser99,oops,missing\n{rows}")
    notes = page.locator("#data-warnings")
    expect(notes).to_contain_text("(“window”): “oops” is no number")
    expect(notes).to_contain_text("set “Words for a gap”")
    expect(notes).to_contain_text("“missing” in column “use”")
    page.get_by_label("Read use as").select_option("ignored")
    fit(page)
    expect(page.locator("#warnings")).to_contain_text("“read as”")
    for part in ["#data-warnings", "#warnings", "#report"]:
        expect(page.locator(part)).not_to_contain_text(re.compile("`|kinds|column_report"))
    page.select_option("#type", "mixture")
    page.get_by_label("Use window").uncheck()
    page.get_by_label("Use id").uncheck()
    page.select_option("[name=family]", "binomial")
    click(page, "Fit")
    expect(page.locator("#fit-error")).to_contain_text("“binomial” and “Trials”")
    page.get_by_label("Components").fill("some")
    click(page, "Fit")
    expect(page.locator("#fit-error")).to_contain_text("“Components”: expected a whole number")


def test_older_models_can_be_listed(page, serve):
    server = serve()
    for number in range(101):
        model = {"model": {"type": "kmeans"}, "parameters": {"means": [[0]]}}
        server.post("/models", json=model | {"name": f"model-{number}"})
    page.goto(server.url)
    expect(page.locator("#older-models")).to_contain_text("These are the newest 100.")
    click(page, "Show older models")
    expect(page.locator("#models tbody tr").last).to_contain_text("model-0")
    expect(page.locator("#older-models")).to_be_hidden()


@pytest.mark.parametrize("spec", [None, "", '{"name": "geyser"}'])
def test_docs_show_the_example_of_a_fit_and_upload_a_file(page, serve, spec):
    page.goto(f"{serve().url}/docs/")
    operation = page.locator("#operations-fitting-fit")
    operation.locator(".opblock-summary-control").click()
    example = operation.locator(".opblock-section-request-body .highlight-code")
    expect(example).to_contain_text("geyser")
    assert example.bounding_box()["y"] - operation.bounding_box()["y"] < 720

    operation.get_by_role("button", name="Try it out").click()
    operation.get_by_label("Request content type").select_option("multipart/form-data")
    operation.locator("input[type=file]").set_input_files(ROOT / "examples/faithful.csv")
    if spec is not None:
        operation.get_by_placeholder("spec").fill(spec)
        operation.get_by_placeholder("spec").blur()
    if spec == "":
        send_empty = operation.locator("[data-property-name=spec] input[type=checkbox]")
        expect(send_empty).to_be_checked()
    with page.expect_response(re.compile("/fit")) as response:
        operation.get_by_role("button", name="Execute").click()
    assert response.value.json()["columns"] == ["eruptions", "waiting"]
    assert response.value.json()["name"] == ("geyser" if spec else None)


def test_survey_weights_reach_the_fit(page, serve):
    page.goto(serve().url)
    choose(page, "kg,w\n" + "".join(f"{60 + row * row % 31},{900.5 + row}\n" for row in range(60)))
    page.locator("#type").select_option("gaussian_mixture")
    page.get_by_label("Components").fill("1")
    page.get_by_role("combobox", name="Row weights", exact=True).select_option("w")
    page.get_by_label("Row weights are").select_option("sampling")
    with page.expect_response(re.compile(r"/jobs\?.*weights_are=sampling")) as accepted:
        fit(page)
    assert accepted.value.status == 202
