"""Reading a report in a browser."""

import re


def picture(page, canvas):
    return page.locator(canvas).evaluate("(canvas) => canvas.toDataURL()")


def table(page, selector):
    rows = page.locator(f"{selector} tr").all_inner_texts()
    return {title: cells for title, *cells in (row.strip("\n").split("\t") for row in rows)}


def find(page, node):
    page.fill("#find input", str(node))
    page.press("#find input", "Enter")


def facts_of(page, selector):
    rows = page.locator(f"{selector} dl div").all_inner_texts()
    return dict(row.split("\n", 1) for row in rows)


def slots_in_view(page):
    found = re.search(r"slots (\d+) to (\d+)", page.inner_text("#window").replace(",", ""))
    return int(found[1]), int(found[2])


def reveal_rows(page):
    page.locator("#rows").scroll_into_view_if_needed()
    page.evaluate("new Promise((done) => new IntersectionObserver(done).observe(rows))")
