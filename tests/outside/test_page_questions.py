"""The page's questions about cells: which look wrong, what predicts what, and a synthetic copy."""

import random

from playwright.sync_api import expect

from pages import choose, click, fit, odd_table

TAG = "<img src=x onerror=alert(1)>"


def parcels():
    """A parcel's price follows its weight, and its van follows its price."""
    draw = random.Random(1)
    weights = [draw.uniform(1, 30) for _ in range(300)]
    lines = [
        f"P{row:04};{kg:.1f};{3 * kg + draw.gauss(0, 1):.2f};{TAG if kg > 15 else 'small'}\n"
        for row, kg in enumerate(weights)
    ]
    return f"parcel;kg;price {TAG};van\n" + "".join(lines).replace(".", ",")


def ask(page, server, content, question):
    page.goto(server.url)
    choose(page, content)
    expect(page.locator("#fit")).to_be_enabled()
    page.get_by_label(question).check()


def downloaded(page):
    with page.expect_download() as download:
        click(page, "Download the table")
    return download.value.suggested_filename, download.value.path().read_text().splitlines()


def test_a_wrong_cell_is_listed_with_every_digit_of_its_identifier(page, serve):
    ask(page, serve(), odd_table(), "Which cells")
    expect(page.locator("#fit-curl")).to_contain_text("/check")
    click(page, "Check")
    first = page.locator("#table-answer tbody tr").first.locator("td")
    expect(first).to_have_count(6)
    assert first.all_inner_texts()[:4] == ["8", str(2**53 + 7), "heat", "36.72"]
    name, lines = downloaded(page)
    assert name == "rows-doubts.csv" and lines[1].startswith(f"7,{2**53 + 7},heat,36.72,36.70")
    assert page.locator("#models tbody tr").count() == 0

    page.get_by_label("Which groups").check()
    expect(page.locator("#table-result")).to_be_hidden()
    expect(page.locator("#fit")).to_have_text("Fit")


def test_a_synthetic_copy_has_the_files_form_and_keeps_text_as_text(page, serve):
    ask(page, serve(), parcels(), "synthetic copy")
    page.get_by_text("Settings").click()
    page.get_by_label("Rows to make").fill("none")
    click(page, "Make")
    expect(page.locator("#fit-error")).to_contain_text("Rows to make")
    page.get_by_label("Rows to make").fill("40")
    click(page, "Make")
    expect(page.locator("#table-answer")).to_contain_text("no formal guarantee of privacy")
    expect(page.locator("#table-answer thead")).to_contain_text(f"price {TAG}")
    expect(page.locator("#table-answer tbody")).to_contain_text(TAG)
    assert page.locator("img").count() == 1
    shown = page.locator("#table-answer tbody tr").first.locator("td").all_inner_texts()
    _, lines = downloaded(page)
    assert (len(lines), lines[0]) == (41, parcels().splitlines()[0])
    assert lines[1].split(";") == shown and shown[0] == "P0300"


def test_what_predicts_what_leads_to_a_prediction_with_its_causes(page, serve):
    ask(page, serve(), parcels(), "What predicts what?")
    fit(page)
    line = page.locator("#dependence-table tr", has=page.get_by_role("cell", name="kg", exact=True))
    expect(line.first).to_contain_text(f"price {TAG}")

    page.fill("#cells [name=kg]", "25")
    page.fill("#cells [name=van]", "")
    page.get_by_label("Cell to predict").select_option(f"price {TAG}")
    click(page, "Predict")
    expect(page.locator("#prediction")).to_contain_text("kg is 25")
    expected = page.locator("#prediction p").first.inner_text().split(": ")[-1].split(",")[0]
    assert abs(float(expected) - 75) < 2

    page.fill(f"#cells [name='price {TAG}']", "75")
    expect(page.locator("#prediction")).to_be_empty()
    page.get_by_label("Cell to predict").select_option("van")
    click(page, "Predict")
    expect(page.locator("#prediction")).to_contain_text(f"Expected van: {TAG}")
    assert page.locator("img").count() == 1


def test_only_a_model_that_can_impute_offers_a_prediction(page, serve):
    page.goto(serve().url)
    page.get_by_role("button", name="Old Faithful").click()
    fit(page)
    expect(page.locator("#dependence")).to_be_hidden()
    click(page, "Predict")
    expect(page.locator("#prediction")).to_contain_text("in 9 of 10 such rows")
    page.select_option("#type", "kmeans")
    fit(page)
    expect(page.locator("#query-form")).to_be_hidden()
