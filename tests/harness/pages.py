"""Reading a daemon's HTTP endpoint, and driving its live page in headless Chromium."""

import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.request import ProxyHandler, build_opener

from harness.needs import need_module, need_tools
from harness.tools import until

# A robot's name that must stay text.
NAME = "<img src=x onerror=\"document.title='x'\"> & \\ </script>{é}"

Pixel = tuple[float, float]


def get(port: int, path: str, data: bytes | None = None) -> str:
    with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}", data, 60) as reply:
        return str(reply.read().decode())


def team_scene(port: int) -> dict[str, Any]:
    (scene,) = json.loads(get(port, "/team"))
    return dict(scene)


class Page:
    def __init__(self, driver: Any) -> None:
        self.driver = driver

    def command(self, name: str, **parameters: object) -> None:
        self.driver.execute_cdp_cmd(name, parameters)

    def value(self, expression: str) -> Any:
        """After a frame, so that what is due has been drawn."""
        return self.driver.execute_async_script(
            f"requestAnimationFrame(() => setTimeout(() => arguments[0]({expression})))"
        )

    def use(self, device: str) -> None:
        phone = device == "phone"
        width, height = (390, 844) if phone else (1300, 800)
        self.command(
            "Emulation.setDeviceMetricsOverride",
            width=width,
            height=height,
            deviceScaleFactor=1,
            mobile=phone,
        )
        self.command("Emulation.setTouchEmulationEnabled", enabled=phone)

    def open(self, address: str, device: str = "desktop") -> None:
        self.use(device)
        self.driver.get(address)
        until(lambda: self.text("#facts"))

    def text(self, selector: str) -> str:
        script = "return document.querySelector(arguments[0])?.textContent"
        return str(self.driver.execute_script(script, selector) or "")

    def click(self, name: str) -> None:
        self.driver.find_element("id", name).click()

    def picture(self, canvas: str = "map") -> str:
        return str(self.value(f"$('{canvas}').toDataURL()"))

    def changes_the_map(self, action: Callable[[], object]) -> bool:
        before = self.picture()
        action()
        return until(lambda: self.picture() != before)

    def pixels_of(self, colour: str) -> int:
        """How many of the map's pixels show this colour, such as '#e8710a', fully or paled."""
        return int(
            self.value(f"""(() => {{
            const {{ width, height }} = $("map"), wanted = {list(bytes.fromhex(colour[1:]))};
            const {{ data }} = $("map").getContext("2d").getImageData(0, 0, width, height);
            let count = 0;
            for (let at = 0; at < data.length; at += 4)
              count += data[at + 3] > 99 && wanted.every((v, k) => Math.abs(data[at + k] - v) < 9);
            return count; }})()""")
        )

    def on_screen(self, pixel: Pixel) -> dict[str, float]:
        left, top = self.value("(({x, y}) => [x, y])($('map').getBoundingClientRect())")
        return {"x": left + pixel[0], "y": top + pixel[1]}

    def mouse(self, kind: str, pixel: Pixel, **more: object) -> None:
        self.command("Input.dispatchMouseEvent", type=kind, **self.on_screen(pixel), **more)

    def drag(self, start: Pixel, end: Pixel, shift: bool = False) -> None:
        held = {"button": "left", "modifiers": 8 if shift else 0}
        self.mouse("mousePressed", start, buttons=1, clickCount=1, **held)
        self.mouse("mouseMoved", end, buttons=1, **held)
        self.mouse("mouseReleased", end, buttons=0, clickCount=1, **held)

    def touch(self, starts: Sequence[Pixel], ends: Sequence[Pixel]) -> None:
        """With a finger for each start."""
        for kind, fingers in ("touchStart", starts), ("touchMove", ends), ("touchEnd", []):
            points = [{"id": k, **self.on_screen(at)} for k, at in enumerate(fingers)]
            self.command("Input.dispatchTouchEvent", type=kind, touchPoints=points)

    def keep(self, name: str) -> None:
        """Saves a screenshot, if $AMMPGO_SCREENSHOTS names a folder."""
        if folder := os.environ.get("AMMPGO_SCREENSHOTS"):
            self.value("0")
            self.driver.save_screenshot(str(Path(folder) / f"{name}.png"))


@contextmanager
def chromium() -> Iterator[Page]:
    need_tools("chromium", "chromedriver")
    need_module("selenium")
    webdriver = need_module("selenium.webdriver")
    options = webdriver.ChromeOptions()
    for flag in "headless", "no-sandbox", "no-proxy-server", "disable-background-networking":
        options.add_argument(f"--{flag}")
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    service = need_module("selenium.webdriver.chrome.service").Service("chromedriver")
    with webdriver.Chrome(service=service, options=options) as driver:
        yield Page(driver)
