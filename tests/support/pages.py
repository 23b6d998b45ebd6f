"""The owner's pages as a person uses them: `madeira setup` in a process, and a tab that may cause no error."""

import re
from contextlib import contextmanager

from playwright.sync_api import expect

from tests.support.processes import running
from tests.support.waiting import free_port, wait_for

PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1280, "height": 900}
expect.set_options(timeout=90_000)


@contextmanager
def setting_up(folder, **environment):
    """The process, and the link that it prints."""
    log, port = folder / "setup.log", free_port()
    with running("setup", "--config", folder / "site.toml", "--port", port, log=log, **environment) as process:
        link = wait_for(lambda: re.search(r"http://\S+#secret=\S+", log.read_text()), 90, "the link")
        yield process, link[0]


@contextmanager
def tab_on(browser, url, viewport=PHONE, **options):
    tab, errors = browser.new_page(viewport=viewport, reduced_motion="reduce", **options), []
    tab.set_default_timeout(90_000)
    tab.on("pageerror", lambda error: errors.append(str(error)))
    tab.on("console", lambda line: "Content Security Policy" in line.text and errors.append(line.text))
    try:
        tab.goto(url)
        yield tab
        assert tab.evaluate("document.documentElement.scrollWidth <= innerWidth")
    finally:
        tab.close()
    assert errors == []


def answer(tab, **typed):
    for key, text in typed.items():
        field = tab.locator(f"#ask-{key}")
        (field.select_option if field.evaluate("field => field.tagName") == "SELECT" else field.fill)(str(text))
