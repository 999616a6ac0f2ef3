"""Drives the dashboard of the built-in lab in headless Chromium: dashboard.py URL."""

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
AWKWARD = '<img src=x onerror="alert(1)">\n=\'&'

options = webdriver.ChromeOptions()
options.binary_location = shutil.which("chromium")
for flag in ["--headless=new", "--no-sandbox", "--disable-dev-shm-usage", "--disable-background-networking", "--no-proxy-server"]:
    options.add_argument(flag)
options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
browser = webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver")))


def until(check):
    return WebDriverWait(browser, 60, 0.1, [StaleElementReferenceException]).until(lambda _: check())


def find(selector):
    return until(lambda: browser.find_element(By.CSS_SELECTOR, selector))


def shows(*texts):
    until(lambda: all(text in find("body").text for text in texts))


def press(label):
    path = f"//*[self::button or self::a][normalize-space()='{label}' and not(@disabled)]"
    until(lambda: browser.find_element(By.XPATH, path).send_keys(Keys.ENTER) or True)


def rented():
    """Each core's state and packets, from the provider's page."""
    rows = browser.find_elements(By.XPATH, "//section[header/h2='Dedicated space']//tbody/tr")
    return [("Applied" in row.text, int(row.text.split(" of ")[1])) for row in rows]


def applied(packets):
    until(lambda: sum(size for done, size in rented() if done) == packets)


try:
    browser.set_window_size(1300, 900)
    browser.get(URL)
    shows("Hit ratio", "12 routers")
    press("/maps")
    applied(120)
    press("Edit")
    find("dialog [name=budget]").send_keys(Keys.CONTROL, "a", Keys.NULL, "30")
    assert not find("dialog .primary").is_enabled(), "nothing is applied before its preview"
    press("Preview")
    shows("budget 120.0 → 30.0", "Packets")
    assert sum(size for _, size in rented()) == 120
    press("Apply")
    applied(30)

    find("[name=budgets]").send_keys("300", Keys.ENTER)
    shows("Delay saved")
    for page, text in [("Map", "17 links"), ("Stored names", "planned replica"), ("QoS flows", "adopter"), ("History", "Revision 2")]:
        press(page)
        shows(text)
    press("Explain")
    find("[name=name]").send_keys("/video/1", Keys.ENTER)
    shows("longest provider prefix")
    press("What if")
    Select(find("[name=scheme]")).select_by_value("none")
    press("Simulate")
    shows("slower")

    request = urllib.request.Request(f"{URL}/api/v1/routers", json.dumps({"name": AWKWARD}).encode())
    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request).close()
    for page in ["routers", "history", f"routers/{urllib.parse.quote(AWKWARD, safe='')}"]:
        browser.get(f"{URL}/#/{page}")
        shows("<img src=x onerror=")
        assert not browser.find_elements(By.CSS_SELECTOR, "main img")

    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {"width": 380, "height": 800, "deviceScaleFactor": 1, "mobile": False})
    press("Dark theme")
    press("Overview")
    shows("Origin offload", "Light theme")
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 380, "the page must not scroll sideways"
    press("API")
    shows("/api/v1/allocations")
    loaded = browser.execute_script("return performance.getEntriesByType('resource').map(entry => entry.name)")
    assert all(name.startswith(URL) for name in loaded), loaded
    errors = [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"]
    assert not errors, errors
finally:
    browser.quit()
