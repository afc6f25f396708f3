"""The viewer as its users meet it: a real server, asked over HTTP and driven in Chromium."""

import http.client
import io
import os
import re
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageCms
from selenium import webdriver
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.common.actions.wheel_input import ScrollOrigin
from selenium.webdriver.support.ui import Select, WebDriverWait

import preview
from helpers import needs, save_plate
from pdf_files import FILL, OVERPRINT, spot, write_pdf
from pdf_files import page as pdf_page
from preview.bitmaps.screening.clustered_dot import screened

NAME = "<i>Gold</i>"
WIDTH, HEIGHT = 5000, 3600


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """On the right, magenta is three degrees from cyan. The bottom right is solid in all inks."""
    folder, shape = tmp_path_factory.mktemp("plates"), (HEIGHT, WIDTH)
    plates = {
        "Cyan": screened(0.5, shape, 2400, 150, 15),
        "Magenta": np.where(
            np.arange(WIDTH) < 2500, *(screened(0.4, shape, 2400, 150, a) for a in (75, 18))
        ),
        "Black": screened(0.01, shape, 2400, 150, 45),
        "Spot": np.zeros(shape, bool),
    }
    for ink, dots in plates.items():
        dots[3000:, 4000:] = True
        save_plate(folder / f"{'' if os.name == 'nt' else '<b>'}job({ink}).tif", dots)
    return folder


@pytest.fixture(scope="module")
def proof(folder, coated):
    job = preview.open(folder, inks=["Black", "Cyan", "Magenta", NAME])
    return preview.Proof(job, coated.with_ink(NAME, "#cc8822"))


@pytest.fixture(scope="module")
def server(folder):
    inks = ("--inks", f"K,C,M,{NAME}", "--ink", f"{NAME}=#cc8822")
    with serving("view", folder, "--no-browser", *inks, "--cache", 16) as process:
        yield process


@contextmanager
def serving(*command):
    with subprocess.Popen(
        [sys.executable, "-m", "preview", *map(str, command)], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            process.port = int(
                re.search(r"http://127\.0\.0\.1:(\d+)/", process.stdout.readline())[1]
            )
            yield process
            process.send_signal(signal.SIGTERM)
            assert process.wait(20) == 0 or os.name == "nt"
        finally:
            process.kill()


def get(server, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=120)
    connection.request(
        "GET", path, headers={name.replace("_", "-"): value for name, value in headers.items()}
    )
    with connection.getresponse() as response:
        answer = response.status, response.read()
    connection.close()
    return answer


def pixels(body):
    return np.asarray(Image.open(io.BytesIO(body)))


def test_deep_zoom_routes(server, proof):
    assert f'<Size Width="{WIDTH}" Height="{HEIGHT}"/>'.encode() in get(server, "/proof.dzi")[1]
    np.testing.assert_array_equal(
        pixels(get(server, "/proof_files/13/19_2.png")[1]), proof.render(1, (4864, 512, 136, 256))
    )
    assert pixels(get(server, "/proof_files/0/0_0.png")[1]).shape == (1, 1, 3)
    changed = proof.changed(
        hide="Black", illuminant="A", intent="absolute", shift={"Cyan": (3, -2)}
    )
    tile = get(
        server, "/proof_files/11/1_1.png?hidden=2&illuminant=3&paper=1&shifts=3,-2,0,0,0,0,0,0"
    )[1]
    np.testing.assert_array_equal(pixels(tile), changed.render(1 / 4, (1024, 1024, 1024, 1024)))


@pytest.mark.parametrize(
    ("path", "status"),
    [
        ("/proof_files/13/20_0.png", 404),
        ("/proof_files/14/0_0.png", 404),
        ("/proof_files/-1/0_0.png", 404),
        ("/routes.py", 404),
        ("/../pyproject.toml", 404),
        ("/docs", 404),
        ("/proof.dzi?model=press.json", 400),
        ("/proof.dzi?model=99", 400),
        ("/proof.dzi?hidden=9", 400),
        ("/proof.dzi?shifts=1,2", 400),
        ("/view.png?zoom=30", 400),
        ("/view.png?zoom=nan", 400),
        ("/probe.json?region=0,0,1e9,5", 400),
        ("/maps/dots.json?value=1e6", 400),
        ("/maps/compare.json?value=2", 400),
        ("/job.json?" + "x" * 3000, 414),
    ],
    ids=lambda value: str(value)[:40],
)
def test_it_serves_nothing_but_the_job_and_bounds_each_request(server, path, status):
    assert get(server, path)[0] == status


def test_it_answers_only_its_own_page_on_loopback(server):
    assert get(server, "/job.json", Host=f"localhost:{server.port}")[0] == 200
    assert get(server, "/job.json", Host=f"proofs.example:{server.port}")[0] == 400
    assert get(server, "/job.json", Sec_Fetch_Site="cross-site")[0] == 403
    if sys.platform == "linux":
        sockets = [line.split() for line in Path("/proc/net/tcp").read_text().splitlines()]
        assert [s[1] for s in sockets if s[3] == "0A" and s[1].endswith(f":{server.port:04X}")] == [
            f"0100007F:{server.port:04X}"
        ]


@pytest.mark.slow
def test_sixteen_clients_at_once_get_right_answers(server, proof):
    pyramids = {
        f"hidden={i}": preview.Pyramid(proof.changed(hide=ink)) for i, ink in enumerate(proof.inks)
    }

    def client(number):
        rng, (query, pyramid) = np.random.default_rng(number), list(pyramids.items())[number % 4]
        for level in rng.integers(6, 14, 8).tolist():
            column, row = (int(rng.integers(-(-side // 256))) for side in pyramid.size(level))
            tile = pixels(get(server, f"/proof_files/{level}/{column}_{row}.png?{query}")[1])
            np.testing.assert_array_equal(tile, pyramid.tile(level, column, row))

    with ThreadPoolExecutor(16) as pool:
        list(pool.map(client, range(16)))


class Page:
    def __init__(self, driver, downloads):
        self.driver, self.downloads = driver, downloads

    def __getitem__(self, selector):
        return self.driver.find_element("css selector", selector)

    def until(self, condition):
        return WebDriverWait(self.driver, 90, 0.05).until(lambda _: condition())

    def picture(self):
        """The middle of the canvas, once the engine's own frame is on it."""
        self.until(lambda: self["#page"].get_attribute("data-state") == "exact")
        shot = pixels(self["#page"].screenshot_as_png)[..., :3]
        return shot[len(shot) // 2 - 100 :, shot.shape[1] // 2 - 100 :][:200, :200].astype(int)

    def wait_for_page(self, number):
        """Wait until the web page has been loaded anew for that page of the job, and is drawn."""
        self.until(lambda: f'aria-label="Page {number} of' in self.driver.page_source)
        return self.picture()

    def press(self, *keys):
        ActionChains(self.driver).send_keys(*keys).perform()

    def shown_plates(self):
        lines = self.driver.find_elements("css selector", "#plates label")
        return [line.text for line in lines if line.find_element("tag name", "input").is_selected()]

    def check(self, tool):
        self[f"[data-tool={tool}]"].click()
        return self.until(lambda: "Measuring" not in (text := self["#findings"].text) and text)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    needs(shutil.which("chromium") and shutil.which("chromedriver"), "Chromium and its driver")
    downloads, options = tmp_path_factory.mktemp("downloads"), webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for argument in (
        "headless=new",
        "no-sandbox",
        "disable-dev-shm-usage",
        "window-size=1300,950",
        "disable-background-networking",
        "force-color-profile=srgb",
    ):
        options.add_argument(f"--{argument}")
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads)})
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield Page(driver, downloads)


@pytest.fixture
def page(browser, server):
    browser.driver.get(f"http://127.0.0.1:{server.port}/")
    browser.picture()
    yield browser
    assert browser.driver.get_log("browser") == []


def test_names_are_text(page):
    assert NAME in page["#plates"].text
    assert "job" in page["#name"].text
    assert not page.driver.find_elements("css selector", "#plates i, #name b")


def test_one_to_one_shows_the_engines_pixels_and_saves_them(page, proof):
    page["#pixels"].click()
    page.until(lambda: page["#zoom"].text == "1:1")
    around = proof.render(1, (WIDTH // 2 - 102, HEIGHT // 2 - 102, 204, 204))
    shown = page.picture()
    assert any((around[y : y + 200, x : x + 200] == shown).all() for y, x in np.ndindex(5, 5))
    assert page["#scale"].text == "1 mm"
    assert page["#navigator"].is_displayed()
    page["#save"].click()
    (saved,) = page.until(lambda: list(page.downloads.glob("*.tif")))
    assert tifffile.imread(saved).shape[1] == page["#page"].size["width"]


@pytest.mark.slow
def test_mouse_keyboard_and_touch(page):
    canvas, fitted = page["#page"], page["#zoom"].text

    def changes(action):
        before = page.picture()
        action()
        page.until(lambda: (page.picture() != before).any())

    changes(
        ActionChains(page.driver)
        .scroll_from_origin(ScrollOrigin.from_element(canvas), 0, -480)
        .perform
    )
    assert page["#zoom"].text != fitted
    changes(ActionChains(page.driver).drag_and_drop_by_offset(canvas, 77, 31).perform)
    changes(lambda: canvas.send_keys(Keys.ARROW_LEFT))
    changes(lambda: page["#navigator"].click())
    changes(lambda: canvas.send_keys("p"))
    assert page["#zoom"].text == "1:25"
    for kind, gap in (
        ("touchStart", 40),
        ("touchMove", 100),
        ("touchMove", 200),
        ("touchEnd", None),
    ):
        points = [{"x": 500 + way * gap, "y": 400} for way in (-1, 1)] if gap else []
        page.driver.execute_cdp_cmd(
            "Input.dispatchTouchEvent", {"type": kind, "touchPoints": points}
        )
    page.until(lambda: page["#zoom"].text == "1:5")
    canvas.send_keys("0")
    page.until(lambda: page["#zoom"].text == fitted)


@pytest.mark.slow
def test_plates_press_light_and_register(page):
    page["#plates li:nth-child(1) button"].click()
    red, _, blue = cyan = page.picture().mean(axis=(0, 1))
    assert blue - red > 80
    page["#plates li:nth-child(1) input"].click()
    assert page.picture().min() == 255
    page["#paper"].click()
    assert 220 < page.picture().mean() < 250
    Select(page["#model"]).select_by_visible_text("newsprint")
    assert page.picture().mean() < 210
    Select(page["#model"]).select_by_index(0)
    page["#paper"].click()
    page["#plates li:nth-child(1) input"].click()
    Select(page["#illuminant"]).select_by_visible_text("A")
    assert np.abs(page.picture().mean(axis=(0, 1)) - cyan).max() > 3
    before = page.picture()
    Select(page["#slipping"]).select_by_index(0)
    page["#dx"].send_keys(Keys.ARROW_RIGHT * 5)
    assert page["output[for=dx]"].text == "53 µm"
    assert (page.picture() != before).any()
    page["#reset"].click()
    np.testing.assert_array_equal(page.picture(), before)


@pytest.mark.slow
def test_a_new_setting_shows_a_draft_and_the_screen_can_be_followed(page, proof):
    page.until(lambda: page["body"].get_attribute("data-done") == "1")
    Select(page["#illuminant"]).select_by_visible_text("FL7")
    page.until(lambda: page["body"].get_attribute("data-draft") == "shown")
    Select(page["#model"]).select_by_visible_text("newsprint")  # of 100 lpi, so these dots gain
    before = page.picture().mean()
    page["#follow"].click()
    model = preview.load_model("newsprint").with_ink(NAME, "#cc8822")
    plain, followed = (
        proof.changed(model=model, illuminant="FL7", follow_screen=follow)
        .render(1 / 5, (WIDTH // 2 - 500, HEIGHT // 2 - 500, 1000, 1000))
        .mean()
        for follow in (False, True)
    )
    assert plain - followed > 1
    assert before - page.picture().mean() == pytest.approx(plain - followed, abs=0.3)
    page.until(lambda: "follow=1" in page.driver.current_url)


@pytest.mark.slow
def test_advice_is_listed_apart_from_the_findings(browser, tmp_path):
    save_plate(tmp_path / "job(Black).tif", screened(0.005, (1500, 1500), 2400, 150, 45))
    with serving("view", tmp_path, "--no-browser", "--expect", "K,Gold") as server:
        browser.driver.get(f"http://127.0.0.1:{server.port}/")
        browser.until(lambda: "1 finding." in browser["#verdict"].text)
        assert re.fullmatch(r"1\s.*Gold.*", browser["#found"].text)
        assert re.fullmatch(r"A1\s.*faint tint.*", browser["#advice"].text)
        browser.driver.get("about:blank")
        browser.driver.get_log("browser")


@pytest.mark.slow
def test_the_tools(page):
    ActionChains(page.driver).key_down(Keys.SHIFT).click(page["#page"]).key_up(Keys.SHIFT).perform()
    page.until(lambda: "L*" in page["#probe"].text)
    assert re.search(r"Cyan (49\.[89]|50\.[012])%", page["#probe"].text)
    assert page["#probe polyline"].get_attribute("points").count(",") == 36
    assert re.search(r"Cyan 150\.\d lpi 15\.\d°", page.check("screens"))
    assert re.search(r"Highest total 400%\n3\.\d% is marked", page.check("ink"))
    assert re.search(r"Black \d{4,} dots", page.check("dots"))
    assert re.search(r"[45]\d\.\d% is marked", page.check("moire"))
    assert "Mean ΔE00" in page.check("compare")
    assert not page["#message"].is_displayed()


@pytest.mark.slow
def test_changed_plates_are_announced_and_reloaded(browser, tmp_path):
    plate = save_plate(tmp_path / "job(Black).tif", np.zeros((3000, 3000), bool))
    with serving("view", tmp_path, "--no-browser") as server:
        browser.driver.get(f"http://127.0.0.1:{server.port}/")
        assert browser.picture().min() > 250
        assert not browser["#changed"].is_displayed()
        save_plate(plate, np.ones((3000, 3000), bool))
        save_plate(tmp_path / "job(Cyan).tif", np.zeros((3000, 3000), bool))
        browser.until(lambda: "job(Black).tif, job(Cyan).tif" in browser["#changed"].text)
        browser["#reload"].click()
        browser.until(lambda: "Cyan" in browser.driver.page_source.split('id="plates"')[1])
        assert browser.picture().max() < 80
        assert not browser["#changed"].is_displayed()
        assert get(server, "/page_files/12/0_0.png?edition=0")[0] == 400
        browser.driver.get("about:blank")
        browser.driver.get_log("browser")


@pytest.mark.slow
def test_the_viewer_opens_without_a_colour_and_asks_for_it(browser, tmp_path):
    for name, value in (("Black", 0), ("Logo", 1), ("Notes", 1), ("Varnish", 1)):
        save_plate(tmp_path / f"job({name}).tif", np.full((3000, 3000), value))
    with serving("view", tmp_path, "--no-browser") as server:
        browser.driver.get(f"http://127.0.0.1:{server.port}/")
        assert browser.picture().min() > 250
        browser["#colours form:last-child button:last-child"].click()
        browser.until(lambda: "Notes (overlay)" in browser.driver.page_source)
        browser["#colours input"].send_keys("#2a7f62", Keys.ENTER)
        browser.until(lambda: 'id="colours" hidden' in browser.driver.page_source)
        assert browser.picture()[9, 9] == pytest.approx([42, 127, 98], abs=2)
        browser["#plates li:last-child input"].click()
        browser.until(lambda: browser.picture()[9, 9, 0] > 90)
        browser.driver.get("about:blank")
        browser.driver.get_log("browser")


@pytest.fixture(scope="module")
def versions(tmp_path_factory):
    """Two pages, the first of which has gained a black square."""
    folders = [tmp_path_factory.mktemp(name) for name in ("new", "old")]
    for folder in folders:
        black = np.zeros((2400, 3000), bool)
        black[600:700, 500:600] = folder == folders[0]
        black[2000:2100] = True
        save_plate(folder / "job_1_K.tif", black)
        save_plate(folder / "job_1_C.tif", np.arange(2400)[:, None] + 0 * black > 2200)
        save_plate(folder / "job_2_M.tif", np.ones_like(black))
    with serving("view", folders[0], "--against", folders[1], "--no-browser") as server:
        yield server


@pytest.fixture
def changed(browser, versions):
    browser.driver.get(f"http://127.0.0.1:{versions.port}/")
    browser.until(lambda: "1 finding" in browser["#verdict"].text)
    browser["#found button"].click()
    browser.until(lambda: browser.picture()[100, 100].max() < 80)
    yield browser
    assert browser.driver.get_log("browser") == []
    browser.driver.get("about:blank")


@pytest.mark.slow
def test_a_finding_is_blinked_wiped_and_shown_as_a_difference(changed):
    changed["[data-mode=blink]"].click()
    for paper in (True, False):
        changed.until(lambda paper=paper: (changed.picture()[100, 100].min() > 250) == paper)
    changed["[data-mode=wipe]"].click()
    changed.until(lambda: changed.picture()[100, 80].max() < 80 < changed.picture()[100, 120].min())
    ActionChains(changed.driver).drag_and_drop_by_offset(changed["#wipe-edge"], 50, 0).perform()
    changed.until(lambda: changed.picture()[100, 130].max() < 80)
    assert changed.picture()[100, 158].min() > 80
    changed["[data-mode=difference]"].click()
    changed.until(lambda: changed.picture()[100, 80].min() > 180 > changed.picture()[1, 1].max())


@pytest.mark.slow
def test_bits_the_ruler_and_the_address(changed):
    changed["#plates li:last-child button:last-child"].click()
    changed.until(lambda: changed.picture()[100, 100].max() == 0)
    changed["#pixels"].click()
    changed.until(lambda: changed["#zoom"].text == "1:1" and changed.picture()[1, 1].min() == 255)
    changed["#ruler"].click()
    ActionChains(changed.driver).drag_and_drop_by_offset(changed["#page"], 240, 240).perform()
    assert changed["#measure"].text == "3.59 mm at 45.0°"
    changed.until(lambda: re.search(r"view=550,650,1\b", changed.driver.current_url))
    changed.driver.refresh()
    assert (changed.picture()[100, 100].max(), changed["#zoom"].text) == (0, "1:1")


@pytest.mark.slow
def test_pages_are_stepped_through(changed):
    for button, page in (("#next", 2), ("#previous", 1)):
        changed[button].click()
        middle = changed.wait_for_page(page)[100, 100]
        assert (middle[0] > 200, middle[1] < 90) == (page == 2, True)


@pytest.mark.slow
def test_display_p3_pictures_carry_a_profile_that_gives_the_same_colour(versions):
    narrow, wide = (
        Image.open(
            io.BytesIO(get(versions, f"/view.png?zoom=1&region=0,2300,9,9&gamut=0&wide={w}")[1])
        )
        for w in (0, 1)
    )
    assert "icc_profile" not in narrow.info
    profile = ImageCms.ImageCmsProfile(io.BytesIO(wide.info["icc_profile"]))
    back = ImageCms.profileToProfile(wide, profile, ImageCms.createProfile("sRGB"))
    assert back.getpixel((4, 4)) == pytest.approx(narrow.getpixel((4, 4)), abs=3)
    assert wide.getpixel((4, 4)) != narrow.getpixel((4, 4))


BAD_PAGE = pdf_page("", size=(1e7, 9))
SPOTS = f"/ColorSpace << /L {spot('Logo')} /D {spot('Die')} >> {OVERPRINT}"


def die_line(left):
    """A page of solid magenta, with a strip of the plate Die from `left` on."""
    return pdf_page(f"0 1 0 0 k {FILL} /Over gs /D cs 1 scn {left} 14 1 8 re f", SPOTS)


@pytest.fixture(scope="module")
def book_server(tmp_path_factory):
    """Six pages, of which 1 and 4 cannot be screened. The earlier version ends at page 5."""
    folder = tmp_path_factory.mktemp("book")
    logo = pdf_page(f"1 0 0 0 k {FILL} /Over gs /L cs 1 scn {FILL}", SPOTS)
    pages = [BAD_PAGE, logo, pdf_page(f"0 0 1 0 k {FILL}"), BAD_PAGE]
    book = write_pdf(
        folder / "book.pdf", *pages, die_line(17), pdf_page(f"0 0 1 rg {FILL}", size=(144, 72))
    )
    old = write_pdf(folder / "old.pdf", *pages, die_line(18))
    options = "--input-dpi", 1200, "--no-browser", "--shift", "Die=0,0"
    with serving("view", book, "--against", old, *options) as server:
        yield server


@pytest.fixture
def book(browser, book_server):
    """The viewer at page 2, with none of another test's settings."""
    browser.driver.get("about:blank")
    browser.driver.get(f"http://127.0.0.1:{book_server.port}/#page=2")
    browser.wait_for_page(2)
    yield browser
    assert not browser["#message"].is_displayed()
    browser.driver.get("about:blank")
    # The server refuses a bad page, and any request that is under way when the page is turned.
    errors = [line["message"] for line in browser.driver.get_log("browser")]
    assert [error for error in errors if "a status of 400" not in error] == []


@pytest.mark.slow
def test_the_keys_and_arrows_pass_over_a_bad_page_and_say_so(book):
    book.press(Keys.PAGE_DOWN)
    book.wait_for_page(3)
    assert not book["#page-notice"].is_displayed()
    book["#next"].click()
    book.wait_for_page(5)
    assert re.match(r"Page 4 cannot be shown: .*book.pdf: page 4 is", book["#page-notice"].text)
    book.press(Keys.PAGE_UP)
    book.wait_for_page(3)
    book.press(Keys.END)
    book.wait_for_page(6)
    book.press(Keys.HOME)
    book.wait_for_page(2)
    book["#previous"].click()
    book.until(lambda: re.fullmatch("Page 1 cannot[^…]*", book["#page-notice span"].text))
    assert book["#page-number"].get_attribute("value") == "2"


@pytest.mark.slow
def test_a_change_of_mind_shows_while_another_page_is_opening(book):
    shown = book.driver.execute_script("""
        for (const page of [6, 3]) document.querySelector(`[data-page='${page}']`).click();
        const byId = (id) => document.getElementById(id);
        return [byId("page-number").value, byId("page-notice").firstChild.textContent];
    """)
    assert shown == ["3", "Opening page 3…"]
    book.wait_for_page(3)


@pytest.mark.slow
def test_thumbnails_and_a_typed_number_turn_the_page(book):
    buttons = book.driver.find_elements("css selector", "#thumbnails button")
    # Those that the server has at hand come first, so the last may be drawn before the others.
    book.until(lambda: {b.get_attribute("data-state") for b in buttons} == {"drawn", "unreadable"})
    assert book["[data-page='6']"].get_attribute("data-state") == "drawn"
    assert ["Cannot be read" in b.text for b in buttons] == [True, False, False, True, False, False]
    red, green, blue = pixels(book["[data-page='3'] img"].screenshot_as_png)[40, 40, :3]
    assert min(red, green) > 200 > 80 > blue
    buttons[2].click()
    assert book.wait_for_page(3)[9, 9] == pytest.approx([red, green, blue], abs=6)
    for typed in ("9", "5"):
        book["#page-number"].click()
        book.press(typed, Keys.ENTER)
        assert typed == "5" or "There is no page 9" in book["#page-notice"].text
    book.wait_for_page(5)
    assert book["[aria-current=page]"].get_attribute("data-page") == "5"


@pytest.mark.slow
def test_settings_outlast_pages_that_lack_the_plate_and_another_size_is_fitted(book):
    for line in (2, 5):
        book[f"#plates li:nth-child({line}) input"].click()
    Select(book["#illuminant"]).select_by_visible_text("A")
    Select(book["#slipping"]).select_by_visible_text("Logo")
    book["#dx"].send_keys(Keys.ARROW_RIGHT * 2)
    book["#pixels"].click()
    book.until(lambda: book["#zoom"].text == "1:1")
    before = book.picture()
    for number in (5, 2):
        book[f"[data-page='{number}']"].click()
        after = book.wait_for_page(number)
        assert (book.shown_plates(), book["#zoom"].text) == (["Cyan", "Yellow", "Black"], "1:1")
    np.testing.assert_array_equal(after, before)
    Select(book["#slipping"]).select_by_visible_text("Logo")
    assert book["output[for=dx]"].text == "42 µm"
    book.press(Keys.END)
    book.wait_for_page(6)
    arrived = book["#zoom"].text
    book["#fit"].click()
    book.picture()
    assert book["#zoom"].text == arrived != "1:1"


@pytest.mark.slow
def test_a_finding_shows_its_die_line_and_a_new_page_its_notes(book):
    book["[data-page='5']"].click()
    book.wait_for_page(5)
    book.until(lambda: "Die" in book["#found"].text)
    assert "Die (overlay)" not in book.shown_plates()
    book.driver.find_element("xpath", "//*[@id='found']//button[contains(., 'Die')]").click()
    assert "Die (overlay)" in book.shown_plates()
    book.until(lambda: (np.abs(book.picture() - [0, 70, 255]).max(axis=-1) < 9).any())
    assert "RGB" not in book["#notes"].text
    book["#next"].click()
    book.wait_for_page(6)
    book.until(lambda: "This page is new: the job has 6 pages, and had 5." in book["#found"].text)
    assert "page 6: the page has RGB" in book["#notes"].get_attribute("textContent")


@pytest.mark.slow
def test_a_plate_that_is_shown_alone_stays_alone_beside_new_inks(book):
    book["[data-page='3']"].click()
    book.wait_for_page(3)
    book["#plates li:nth-child(1) button"].click()
    book["#previous"].click()
    book.wait_for_page(2)
    assert book.shown_plates() == ["Cyan"]
