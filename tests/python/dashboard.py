"""Drives the dashboard in headless Chromium, and fails if it does not behave.

Usage: dashboard.py URL

The URL is that of a lab that runs the built-in example network.
"""

import json
import shutil
import sys
import urllib.parse
import urllib.request

from selenium import webdriver
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

URL = sys.argv[1]
# A router's name that would run a script if a page took it for HTML.
AWKWARD_NAME = '<img src=x onerror="alert(1)">\n=\'&'
# Far longer than anything should take, since this does not measure speed.
TIMEOUT_S = 60
POLL_INTERVAL_S = 0.1
PHONE_WIDTH = 380
CHROMIUM_FLAGS = [
    "--headless=new",
    "--no-sandbox",
    "--disable-dev-shm-usage",
    "--disable-background-networking",
    "--no-proxy-server",
]


def start_browser():
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in CHROMIUM_FLAGS:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


browser = start_browser()


def wait_until(check):
    """Calls check until it returns a true value, and returns that value.

    The page redraws itself, so a check that meets a missing or replaced element is tried again.
    """
    wait = WebDriverWait(browser, TIMEOUT_S, POLL_INTERVAL_S, [StaleElementReferenceException])
    return wait.until(lambda _: check())


def find(selector):
    return wait_until(lambda: browser.find_element(By.CSS_SELECTOR, selector))


def wait_for_text(*texts):
    wait_until(lambda: all(text in find("body").text for text in texts))


def press(label):
    """Presses a button or a link with the keyboard, as soon as it is enabled."""
    path = f"//*[self::button or self::a][normalize-space()='{label}' and not(@disabled)]"

    def try_to_press():
        browser.find_element(By.XPATH, path).send_keys(Keys.ENTER)
        return True

    wait_until(try_to_press)


def dedicated_space_rows():
    """The text of each core's row on a provider's page. It ends in "USED of RENTED"."""
    rows = browser.find_elements(By.XPATH, "//section[header/h2='Dedicated space']//tbody/tr")
    return [row.text for row in rows]


def rented_packets(rows):
    return sum(int(row.split(" of ")[1]) for row in rows)


def applied_packets():
    return rented_packets(row for row in dedicated_space_rows() if "Applied" in row)


def change_a_budget():
    """Lowers the budget of /maps from 120 to 30, which takes a preview first."""
    press("/maps")
    wait_until(lambda: applied_packets() == 120)
    press("Edit")
    find("dialog [name=budget]").send_keys(Keys.CONTROL, "a", Keys.NULL, "30")
    assert not find("dialog .primary").is_enabled(), "nothing is applied before its preview"
    press("Preview")
    wait_for_text("budget 120.0 → 30.0", "Packets")
    assert rented_packets(dedicated_space_rows()) == 120
    press("Apply")
    wait_until(lambda: applied_packets() == 30)


def ask_for_a_quote():
    """Starts on a provider's page."""
    find("[name=budgets]").send_keys("300", Keys.ENTER)
    wait_for_text("Delay saved")


def visit_the_other_pages():
    for page, text in [
        ("Map", "17 links"),
        ("Stored names", "planned replica"),
        ("QoS flows", "adopter"),
        ("History", "Revision 2"),
    ]:
        press(page)
        wait_for_text(text)

    press("Explain")
    find("[name=name]").send_keys("/video/1", Keys.ENTER)
    wait_for_text("longest provider prefix")

    press("What if")
    Select(find("[name=scheme]")).select_by_value("none")
    press("Simulate")
    wait_for_text("slower")


def check_that_names_stay_text():
    body = json.dumps({"name": AWKWARD_NAME}).encode()
    add_router = urllib.request.Request(f"{URL}/api/v1/routers", body)
    without_proxy = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    without_proxy.open(add_router).close()

    quoted_name = urllib.parse.quote(AWKWARD_NAME, safe="")
    for page in ["routers", "history", f"routers/{quoted_name}"]:
        browser.get(f"{URL}/#/{page}")
        wait_for_text("<img src=x onerror=")
        assert not browser.find_elements(By.CSS_SELECTOR, "main img")


def check_the_dark_theme_on_a_phone():
    screen = {"width": PHONE_WIDTH, "height": 800, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    press("Dark theme")
    press("Overview")
    wait_for_text("Origin offload", "Light theme")
    page_width = browser.execute_script("return document.documentElement.scrollWidth")
    assert page_width <= PHONE_WIDTH, "the page must not scroll sideways"


def check_that_the_api_page_loads_nothing_from_elsewhere():
    press("API")
    wait_for_text("/api/v1/allocations")
    script = "return performance.getEntriesByType('resource').map(entry => entry.name)"
    loaded = browser.execute_script(script)
    assert all(name.startswith(URL) for name in loaded), loaded


def check_that_no_error_was_logged():
    errors = [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]
    assert not errors, errors


try:
    browser.set_window_size(1300, 900)
    browser.get(URL)
    wait_for_text("Hit ratio", "12 routers")
    change_a_budget()
    ask_for_a_quote()
    visit_the_other_pages()
    check_that_names_stay_text()
    check_the_dark_theme_on_a_phone()
    check_that_the_api_page_loads_nothing_from_elsewhere()
    check_that_no_error_was_logged()
finally:
    browser.quit()
