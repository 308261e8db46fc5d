"""The page's groups, described by the file's rows, and teaching it which rows are odd."""

import random

from playwright.sync_api import expect

from pages import choose, fit

TAG = "<img src=x onerror=alert(1)>"


def orders():
    """Light and heavy orders. The heavy ones are returned more often, and remarked on otherwise."""
    draw = random.Random(2)
    lines = []
    for row in range(400):
        heavy = row % 2
        kg, km = (draw.gauss(10 + 30 * heavy, 2) for _ in range(2))
        returned = TAG if draw.random() < 0.1 + 0.6 * heavy else "kept"
        remark = f"{TAG} order {row} came by {'lorry' if heavy else 'bicycle'}"
        lines.append(f"{kg:.1f},{km:.1f},{returned},{remark},{['yes', 'no', ''][min(row, 2)]}\n")
    return "kg,km,returned,remark,audit\n" + "".join(lines)


def open_orders(page, server):
    page.goto(server.url)
    choose(page, orders())
    expect(page.locator("#fit")).to_be_enabled()


def test_groups_are_described_by_a_column_left_out_and_by_text(page, serve):
    open_orders(page, serve())
    page.get_by_label("Read returned as").select_option("ignored")
    page.get_by_text("Settings").click()
    page.fill("[name=components]", "2")
    fit(page)
    heavy = page.locator("#answer .groups > li", has_text="kg is high")
    expect(heavy).to_contain_text("200 rows, 50%")
    expect(heavy).to_contain_text(f"returned is mostly {TAG}")
    expect(heavy).to_contain_text('remark has "lorry"')
    expect(heavy.locator("p")).to_have_count(3)
    expect(heavy.locator("p").first).to_contain_text(f": {TAG} order")
    assert page.locator("#answer img").count() == 0


def test_the_page_says_how_well_the_groups_are_parted(page, serve):
    """The candidates are put in, so that the sentences do not depend on the search."""
    sizes = [(2, 0.6, 0.62), (3, 0.57, 0.4), (4, 0.3, 0.3), (5, 0.58, 0.2)]

    def with_candidates(route):
        lines = [{"components": k, "merit": merit, "silhouette": own} for k, merit, own in sizes]
        route.fulfill(json=route.fetch().json() | {"candidates": [{"components": 1}, *lines]})

    server = serve()
    page.route(f"{server.url}/models/*", with_candidates)
    open_orders(page, server)
    page.get_by_text("Settings").click()
    page.fill("[name=components]", "2")
    fit(page)
    expect(page.locator("#answer")).to_contain_text("well apart: their silhouette is 0.62")
    expect(page.locator("#answer")).to_contain_text("3 or 5 groups are nearly as good")
    page.fill("[name=components]", "1")
    fit(page)
    expect(page.locator("#answer")).to_contain_text("no groups beyond what chance gives")
    expect(page.locator("#answer")).to_contain_text("set “Components” to 2")


def test_a_column_of_marks_is_sent_as_known_anomalies(page, serve):
    server = serve()
    open_orders(page, server)
    page.get_by_label("Which rows").check()
    page.get_by_text("Settings").click()
    page.get_by_label("Known anomalies").select_option("returned")
    page.locator("#fit").click()
    expect(page.locator("#fit-error")).to_contain_text(f"“{TAG}” is no mark; “Known anomalies")
    page.get_by_label("Known anomalies").select_option("audit")
    expect(page.locator("#fit-curl")).to_contain_text("known_anomalies=audit")
    fit(page)
    assert server.get("/models").json()["items"][0]["columns"] == ["kg", "km", "returned"]
