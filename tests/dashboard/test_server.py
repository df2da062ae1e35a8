"""The command, and the running server in a real browser."""

import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import psutil
import pytest

import heliokern as hk
from heliokern.cli.dashboard import LOOPBACK
from heliokern.dashboard.panels import FORMATS
from support import relative_error

QUIET_BROWSER = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
KERNEL_SCALE = "document.querySelector('.js-plotly-plot')?.data?.[0].zmax"
AXES_WIDTHS = (
    "[...document.querySelectorAll('.nsewdrag[data-subplot=xy]')]"
    ".map(x => x.getBoundingClientRect().width)"
)
HATCHED_AREAS = (
    "[...document.querySelectorAll('.js-fill')]"
    ".filter(x => x.style.fill.includes('url') && x.getBBox().width > 5).length"
)
KERNEL_HEIGHT = (
    "document.querySelector('.js-plotly-plot')?.layout?.yaxis.range.reduce((x, y) => y - x)"
)


def test_a_port_in_use_is_named(cli, tmp_path):
    with socket.create_server((LOOPBACK, 0)) as taken:
        port = taken.getsockname()[1]
        status, _, errors = cli("dashboard", "--catalogue", tmp_path, "--port", port)
    assert status == 1
    assert f"port {port}" in errors
    assert "--port" in errors


@pytest.fixture
def browser():
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    if not (program := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=program, args=QUIET_BROWSER)
        yield chromium
        chromium.close()


@pytest.fixture
def server(demo, tmp_path):
    with serving(demo.folder, tmp_path) as address:
        yield address


@contextmanager
def serving(catalogue, working_folder):
    """The address of a dashboard that was started in another folder."""
    with socket.create_server((LOOPBACK, 0)) as free:
        port = free.getsockname()[1]
    options = ["--catalogue", str(catalogue), "--port", str(port)]
    command = [sys.executable, "-m", "heliokern.cli", "dashboard", *options]
    with subprocess.Popen(command, cwd=working_folder) as process:
        try:
            deadline, listening = time.monotonic() + 120, []
            while not listening and process.poll() is None and time.monotonic() < deadline:
                time.sleep(0.2)
                sockets = psutil.Process(process.pid).net_connections()
                listening = [tuple(x.laddr) for x in sockets if x.status == "LISTEN"]
            assert listening == [(LOOPBACK, port)]
            yield f"http://{LOOPBACK}:{port}"
        finally:
            process.terminate()


def move_point_b(page, latitude):
    before = page.wait_for_function(KERNEL_SCALE).json_value()
    page.get_by_label("Latitude b (°)", exact=True).fill(latitude)
    page.keyboard.press("Enter")
    page.wait_for_function(f"before => ({KERNEL_SCALE} ?? before) !== before", arg=before)
    page.wait_for_selector("[data-test-script-state=notRunning]")


@pytest.mark.slow
def test_moving_a_point_changes_the_kernel_which_can_be_downloaded(demo, browser, server, tmp_path):
    page, requests = browser.new_page(viewport={"width": 1400, "height": 900}), []
    page.set_default_timeout(60_000)
    page.on("request", lambda request: requests.append(request.url))
    page.goto(f"{server}/kernels?quantity=sound_speed&second=0&lat_b=-20")
    move_point_b(page, "-35")
    assert "lat_b=-35" in page.url

    run = hk.open_catalogue(demo.folder)["quiet-sun"]
    expected = run.kernel("sound_speed", hk.Point(35), hk.Point(-35), measurement="mean")
    page.get_by_test_id("stPopoverButton").filter(has_text="Download").first.click()
    for ending in (".nc", ".fits", ".h5", ".ecsv", ".vtk"):
        with page.expect_download() as download:
            page.get_by_role("button", name=FORMATS[ending]).click()
        assert download.value.suggested_filename == f"kernel-sound_speed{ending}"
        download.value.save_as(file := tmp_path / download.value.suggested_filename)
        assert relative_error(hk.load(file), expected) < 1e-5
    assert page.evaluate(KERNEL_SCALE) == pytest.approx(hk.for_display(expected)[1], rel=1e-4)
    assert [x for x in requests if x.startswith("http") and not x.startswith(server)] == []


@pytest.mark.slow
def test_a_zoom_outlasts_a_change_of_a_control_until_a_double_click(browser, server):
    page = browser.new_page(viewport={"width": 1400, "height": 900})
    page.set_default_timeout(60_000)
    page.goto(f"{server}/kernels?quantity=sound_speed&second=0&lat_b=-20&frame=whole")
    page.wait_for_function(KERNEL_SCALE)
    page.wait_for_selector("[data-test-script-state=notRunning]")
    whole = page.evaluate(KERNEL_HEIGHT)
    box = page.locator(".nsewdrag").bounding_box()
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + 60, y + 90, steps=4)
    page.mouse.up()
    page.wait_for_function(f"{KERNEL_HEIGHT} < {whole / 2}")
    page.wait_for_function("window.heliokernZooms.size")
    zoomed = page.evaluate(KERNEL_HEIGHT)

    move_point_b(page, "-25")
    page.wait_for_function(f"Math.abs({KERNEL_HEIGHT} - {zoomed}) < 1e-3")
    page.mouse.dblclick(x, y)
    page.wait_for_function(f"{KERNEL_HEIGHT} > {0.99 * whole}")
    move_point_b(page, "-30")
    assert page.evaluate(KERNEL_HEIGHT) == pytest.approx(whole)


@pytest.mark.slow
def test_a_page_opens_with_its_own_defaults_after_another_with_the_same_controls(browser, server):
    page = browser.new_page(viewport={"width": 1400, "height": 900})
    page.set_default_timeout(60_000)
    page.goto(f"{server}/kernels")
    direct = page.wait_for_function(KERNEL_SCALE).json_value()
    for before in ("catalogue", "travel-times"):
        page.goto(f"{server}/{before}")
        page.wait_for_selector(".js-plotly-plot", state="attached")
        page.wait_for_selector("[data-test-script-state=notRunning]")
        page.get_by_role("link", name="Kernels").first.click()
        page.get_by_text("Predicted δτ").wait_for()
        page.wait_for_selector("[data-test-script-state=notRunning]")
        assert page.evaluate(KERNEL_SCALE) == direct


def new_page(browser, width):
    page = browser.new_page(viewport={"width": width, "height": 900})
    page.set_default_timeout(120_000)
    return page


def wait_for_figures(page, count):
    """Wait until the page has just so many figures, and return the widths of their axes."""
    page.wait_for_function(f"{AXES_WIDTHS}.length == {count}")
    page.wait_for_selector("[data-test-script-state=notRunning]")
    assert page.locator("[data-testid=stAlertContentError]").count() == 0
    return page.evaluate(AXES_WIDTHS)


@pytest.mark.slow
def test_the_site_opens_on_a_kernel_and_leads_to_the_results_from_modes(browser, server):
    page = new_page(browser, 800)
    page.goto(server)
    wait_for_figures(page, 2)
    assert page.url == f"{server}/kernels"

    page.get_by_test_id("stPageLink").get_by_text("rotation").click()
    wait_for_figures(page, 6)
    for width in (800, 960):
        page.set_viewport_size({"width": width, "height": 900})
        page.wait_for_function(f"Math.min(...{AXES_WIDTHS}) > 250")
    assert page.evaluate(HATCHED_AREAS) > 0

    page.get_by_text("Zonal flows over time").click()
    wait_for_figures(page, 3)
    assert page.locator(".xtick", has_text="2020").count() == 2

    page.goto(f"{server}/sound-speed")
    assert min(wait_for_figures(page, 3)) > 250
    assert page.evaluate(HATCHED_AREAS) > 0

    page.goto(f"{server}/?run=rotating&axis=height")
    page.get_by_text("The star of rotating").wait_for()
    assert page.url.startswith(f"{server}/catalogue?")


@pytest.mark.slow
def test_a_patch_is_followed_from_its_spectrum_to_its_flow(browser, patch, tmp_path):
    page = new_page(browser, 1000)
    with serving(patch, tmp_path) as server:
        page.goto(f"{server}/observations")
        assert min(wait_for_figures(page, 3)) > 250
        page.get_by_text("Time–distance diagram").click()
        page.get_by_text("the wiggles").wait_for()
        assert min(wait_for_figures(page, 3)) > 250
        page.get_by_text("Travel-time maps").click()
        assert min(wait_for_figures(page, 4)) > 250

        page.goto(f"{server}/flow-maps")
        assert min(wait_for_figures(page, 3)) > 250
        before = page.evaluate(KERNEL_SCALE)
        page.get_by_role("slider", name="Depth (Mm)").press("End")
        page.wait_for_function(f"before => ({KERNEL_SCALE} ?? before) !== before", arg=before)
        wait_for_figures(page, 3)
        deepest = float(hk.open_catalogue(patch).result("flow")["depth_km"].max())
        assert float(page.url.partition("depth_km=")[2]) == pytest.approx(deepest)
        assert page.evaluate(HATCHED_AREAS) > 0
