"""The console, as a person uses it in headless Chromium."""

import json
import os
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any

from curl_command import Gateway, eventually
from selenium import webdriver  # type: ignore[import-not-found]
from shoal_command import Shoal

MARKUP = '<img src=x onerror="window.ran=1"><script>window.ran=1</script>'


def open_browser() -> Any:  # noqa: ANN401
    """Debian's Chromium, which can reach nothing but loopback."""
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in (
        "--headless",
        "--disable-gpu",
        "--disable-dev-shm-usage",
        "--disable-background-networking",
        "--disable-component-update",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        "--window-size=1360,1000",
    ):
        options.add_argument(flag)
    # Chromium's sandbox does not run as root.
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    # A test's cluster has a CA of its own.
    options.accept_insecure_certs = True
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    # Selenium talks to its driver on loopback, and with a driver named it downloads nothing.
    os.environ.update(SE_OFFLINE="true", SE_AVOID_STATS="true", no_proxy="localhost,127.0.0.1")
    return webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver") or "chromedriver"))


class ConsoleTest(unittest.TestCase):
    folder: Path
    shoal: Shoal
    gateway: Gateway
    browser: Any

    @classmethod
    def setUpClass(cls) -> None:
        cls.folder = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        cls.shoal = Shoal(cls.folder / "cluster")
        cls.enterClassContext(cls.shoal.nodes(3))
        cls.gateway = Gateway(cls.shoal.json("cluster", "status")["nodes"][0]["http"])
        for edition in ("old", "new"):
            records = [{"id": str(n), "name": f"{edition} item {n}"} for n in range(400)]
            records.append({"id": MARKUP, "name": f"marked {MARKUP}", MARKUP: "x"})
            (cls.folder / "items.jsonl").write_text("".join(json.dumps(each) + "\n" for each in records))
            cls.shoal.run("push", "items", cls.folder / "items.jsonl", "--key", "id")
        cls.shoal.run("push", "names", cls.folder / "items.jsonl", "--key", "id", "--searchable")
        cls.shoal.run("store", "create", "carts")
        cls.shoal.run("device", "add", "tape", cls.folder / "tape", "--groups", 3, "--switch-time", "200ms")
        cls.shoal.run(
            "archive", "cold", cls.folder / "items.jsonl", "--device", "tape", "--segment-rows", 100
        )
        cls.browser = open_browser()
        cls.addClassCleanup(cls.browser.quit)

    def tearDown(self) -> None:
        self.assertIsNone(self.browser.execute_script("return window.ran"))
        loaded = self.browser.execute_script(
            "return performance.getEntriesByType('resource').map(e => e.name)"
        )
        self.assertEqual([url for url in loaded if not url.startswith(self.gateway.url + "/")], [])
        # An error status is logged as well, and some tests ask for one.
        self.assertEqual(
            [entry for entry in self.browser.get_log("browser") if entry["source"] != "network"], []
        )

    def visit(self, page: str) -> None:
        self.browser.get("about:blank")
        self.browser.get(f"{self.gateway.url}/#/{page}")

    def find(self, selector: str) -> Any:  # noqa: ANN401
        def usable() -> list[Any]:
            found = self.browser.find_elements("css selector", selector)
            return [each for each in found if each.is_displayed() and each.is_enabled()]

        return eventually(usable)[0]

    def texts(self, selector: str) -> list[str]:
        script = "return Array.from(document.querySelectorAll(arguments[0]), (each) => each.textContent)"
        return list(self.browser.execute_script(script, selector))

    def see(self, selector: str, text: str) -> None:
        try:
            eventually(lambda: any(text in each for each in self.texts(selector)))
        except AssertionError:
            self.fail(f"{selector} has {self.texts(selector)}, and not {text!r}")

    def submit(self, field: str, text: str, button: str) -> None:
        self.find(field).clear()
        self.find(field).send_keys(text)
        self.find(button).click()

    def test_the_cluster_page_shows_the_ring_and_latency(self) -> None:
        self.visit("")
        self.see(".tile", "3 of 3")
        self.assertEqual(len(self.texts(".ring path")), 64)
        self.assertEqual(self.texts("#nodes .pill"), ["Up"] * 3)
        eventually(lambda: self.gateway.curl("/v1/stores/items/keys/1") and len(self.texts(".plot svg")) == 2)

    def test_the_theme_switches(self) -> None:
        self.visit("")
        background = "return getComputedStyle(document.documentElement).backgroundColor"
        before = self.browser.execute_script(background)
        self.find("#theme").click()
        self.visit("")
        self.assertNotEqual(self.browser.execute_script(background), before)
        self.find("#theme").click()
        self.assertEqual(self.browser.execute_script(background), before)

    def test_looks_up_keys_and_shows_values_exactly(self) -> None:
        self.shoal.run("put", "carts", "..", '{"9":12345678901234567890123,"1":["a,\\"}",{}]}')
        self.visit("explore/carts")
        self.submit("#key", "..", "#look-up")
        self.see("#found pre", '{\n  "9": 12345678901234567890123,\n  "1": [\n    "a,\\"}",\n    {}\n  ]\n}')
        self.submit("#key", "nobody", "#look-up")
        self.see("#found", "Not found")

    def test_searches_and_keeps_markup_as_text(self) -> None:
        self.visit("explore/names")
        self.submit("#text", "item 12", "#search")
        self.see("#summary", "11 matches")
        self.assertEqual(self.texts("#results mark"), ["item 12"] * 11)
        self.submit("#text", "item", "#search")
        self.see("#summary", "50 of 400 matches")
        self.submit("#text", "<img", "#search")
        self.see("#summary", "1 match")
        self.assertEqual(self.texts("#results th")[-1], MARKUP)
        self.find("#results a").click()
        self.see("#found strong", MARKUP)
        self.assertEqual(self.texts("main img, main script"), [])

    def test_asks_for_a_token_where_one_is_needed(self) -> None:
        shoal = Shoal(self.folder / "guarded")
        self.addCleanup(shoal.attempt, "cluster", "stop")
        [node] = shoal.json("cluster", "start", "--nodes", 1, "--port", 0, "--tls")["nodes"]
        shoal.run("store", "create", "carts")
        self.gateway = Gateway(node["http"], shoal.folder / "tls" / "ca.pem")
        self.visit("stores")
        self.submit("#token", "wrong", "#sign-in button")
        self.see("#sign-in-reason", "refused")
        self.submit(
            "#token", shoal.json("token", "create", "viewer", "--read", "*")["token"], "#sign-in button"
        )
        self.see("h1", "carts")
        self.find("#forget-token").click()
        self.see("#sign-in-reason", "until this tab is closed")

    def test_shows_the_text_around_each_match_in_a_flat_store(self) -> None:
        self.shoal.run("push", "log", self.folder / "items.jsonl", "--format", "flat", "--searchable")
        self.visit("explore/log")
        self.submit("#text", "item 399", "#search")
        self.see("#results td", '"name": "new item 399"')

    def test_runs_sql_and_shows_the_devices_work(self) -> None:
        self.visit("sql")
        self.submit("#query", "SELECT count(*) AS n, min(name) AS name FROM cold", "#run")
        self.see("#row-count", "1 row")
        self.assertEqual(self.texts("#result td"), ["401", f"marked {MARKUP}"])
        self.see("#stats", "2 group switches")
        self.see("#devices", "2 switches")
        self.submit("#query", f"SELECT {MARKUP}", "#run")
        self.see("#result .failure", "syntax error")
        self.assertEqual(self.texts("main img, main script"), [])

    def test_rolls_back_once_that_is_confirmed(self) -> None:
        self.visit("stores/items")
        self.find("#rollback").click()
        self.find("#confirm-no").click()
        self.find("#rollback").click()
        self.assertIn("new item", self.shoal.run("get", "items", 1).stdout)
        self.find("#confirm-yes").click()
        self.see("#outcome", "Version 1 is live")
        self.assertIn("old item", self.shoal.run("get", "items", 1).stdout)

    def test_shows_each_searchable_shard(self) -> None:
        self.visit("stores/names")
        eventually(lambda: len(self.texts(".shard")) == 24 and len(self.texts(".plot circle")) == 24)

    def test_with_a_node_joining_it_shows_the_rebalance(self) -> None:
        shoal = Shoal(self.folder / "growing")
        self.enterContext(shoal.nodes(1))
        shoal.run("push", "items", self.folder / "items.jsonl", "--key", "id")
        self.gateway = Gateway(shoal.json("cluster", "status")["nodes"][0]["http"])
        self.visit("")
        self.see(".tile", "1 of 1")
        words = shoal.words("cluster", "add-node", "--rate", "1kB")
        adding = self.enterContext(subprocess.Popen(words, env=shoal.environment, stdout=subprocess.DEVNULL))
        self.addCleanup(adding.kill)
        self.see(".job", "of 32 partitions moved")
        self.see(".ring title", "is to move to node 1")


if __name__ == "__main__":
    unittest.main()
