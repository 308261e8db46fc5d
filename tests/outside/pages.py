"""Steps that the tests of the web page share."""

import random

from playwright.sync_api import expect

expect.set_options(timeout=30_000)


def choose(page, content, name="rows.csv"):
    content = content.encode() if isinstance(content, str) else content
    page.set_input_files("#file", {"name": name, "mimeType": "text/csv", "buffer": content})


def click(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def fit(page):
    click(page, "Fit")
    expect(page.locator("#plot")).to_be_visible()
    expect(page.locator("#plot")).to_have_js_property("naturalWidth", 780)


def odd_table():
    """300 rows with identifiers beyond 2^53. The eighth is odd, but only in its fourth digit."""
    draw = random.Random(0).gauss
    heats = [36.72 if row == 7 else round(draw(36.703, 0.002), 4) for row in range(300)]
    lines = [f"{2**53 + row},{heat},{draw(70, 5):.1f}\n" for row, heat in enumerate(heats)]
    return "patient_id,heat,kg\n" + "".join(lines)
