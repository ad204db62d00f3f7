from playwright.sync_api import sync_playwright

from crowded import crowded_trial
from processes import program
from trials import sbw

# A4, less its margins, in CSS pixels.
PAPER = 688
OVERFLOWING = """() => [...document.querySelectorAll('table, p, h1, h2, h3, figure')]
    .filter(part => part.getBoundingClientRect().right > document.body.getBoundingClientRect().right + 1)
    .map(part => part.textContent.trim().slice(0, 60))"""


def test_crowded_reports_open_with_no_error_no_request_and_nothing_clipped(tmp_path):
    chromium = program("chromium")
    toy = crowded_trial(tmp_path).finish()
    assert sbw("portfolio", tmp_path).status == 0
    pages = sorted(toy.store.rglob("*.html"))
    assert len(pages) == 4
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=chromium, args=["--no-sandbox"])
        tab, messages, requests = browser.new_page(), [], []
        tab.on("console", lambda message: messages.append(message.text))
        tab.on("pageerror", lambda error: messages.append(str(error)))
        tab.on("request", lambda request: requests.append(request.url))
        for page in pages:
            tab.goto(page.as_uri())
            assert "four arms" in tab.inner_text("body") and not {"nan", "None", "inf"} & set(
                tab.inner_text("table").split()
            )
            for media, width in (("screen", 1280), ("print", PAPER)):
                tab.emulate_media(media=media)
                tab.set_viewport_size({"width": width, "height": 900})
                assert tab.evaluate(OVERFLOWING) == [], (page.name, media)
        browser.close()
    assert messages == [] and requests == [page.as_uri() for page in pages]
