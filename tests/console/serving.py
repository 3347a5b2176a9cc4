"""The console as a process, and a person at a browser."""

import os
import re
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.wait import WebDriverWait

from streamlearn.console.server import listening

ROOT = Path(__file__).parents[2]
REFUSAL = re.compile("responded with a status of 4(01|09|22|29)")  # which the page itself explains


@contextmanager
def serving(folder, *arguments, **variables):
    """Gives the link that it prints. It must end cleanly, and with no traceback."""
    inherited = {k: x for k, x in os.environ.items() if "STREAMLEARN" not in k}
    with subprocess.Popen(
        [sys.executable, "-m", "streamlearn", *arguments, "--port", "0"],
        cwd=folder,
        env=inherited | {"PYTHONPATH": str(ROOT)} | variables,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
    ) as process:
        try:
            line = process.stdout.readline()
            assert line, process.stderr.read()
            yield re.search(r"http\S+", line)[0]
        finally:
            process.send_signal(signal.SIGINT)
            errors = process.communicate(timeout=60)[1]
    assert "Traceback" not in errors, errors


@contextmanager
def listening_for(desk):
    """Serves a desk's console on its simulated clock, and gives its address."""
    server = uvicorn.Server(uvicorn.Config(desk.app, log_level="error", lifespan="off", ws="none"))
    with listening("127.0.0.1", 0) as port:
        thread = threading.Thread(target=server.run, args=([port],))
        thread.start()
        try:
            yield f"http://127.0.0.1:{port.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()


class Person:
    """Who can do without the mouse."""

    def __init__(self, browser, link, width=1200):
        screen = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        browser.get_log("browser")
        browser.get(link)
        self.browser = browser

    @property
    def sees(self):
        return self.browser.find_element("tag name", "main").text

    def tab_to(self, name):
        for _ in range(150):
            ActionChains(self.browser).send_keys(Keys.TAB).perform()
            if (
                (focused := self.browser.switch_to.active_element)
                .accessible_name.strip()
                .startswith(name)
            ):
                return focused
        raise AssertionError(f"the keyboard does not reach {name!r} in: {self.sees}")

    def press(self, name):
        """And wait for the next page, which the browser must have no complaint about."""
        return self.leave_by(lambda: self.tab_to(name).send_keys(Keys.ENTER))

    def click(self, words):
        """For a long form, where tabbing would take most of a test's time."""
        control = f"//*[self::a or self::button][starts-with(normalize-space(), '{words}')]"
        return self.leave_by(self.browser.find_element("xpath", control).click)

    def leave_by(self, deed):
        self.browser.execute_script("window.isOld = true")
        deed()
        is_new = "return !window.isOld && document.readyState == 'complete'"
        WebDriverWait(self.browser, 60, 0.05).until(lambda page: page.execute_script(is_new))
        complaints = self.browser.get_log("browser")
        assert [x for x in complaints if not REFUSAL.search(x["message"])] == []
        assert self.browser.execute_script(
            "return document.documentElement.scrollWidth <= innerWidth"
        )
        return self.sees
