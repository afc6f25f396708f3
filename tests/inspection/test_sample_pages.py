"""`check` on real pages that Ghostscript has screened."""

import itertools

import numpy as np
import pytest
from PIL import Image

import preview
from helpers import ghostscript

PER_POINT = 2400 / 72


@pytest.fixture(scope="module")
def rip(shared, tmp_path_factory):
    pages = shared / "pages"

    def screen(page, lpi=150, magenta=25, **strings):
        folder = tmp_path_factory.mktemp("job")
        text = (pages / "screens.ps").read_text().replace(" 25 ", f" {magenta} ")
        (screens := folder.with_suffix(".ps")).write_text(text.replace("150", str(lpi)))
        ghostscript(folder / "job.tif", screens, pages / page, **strings)
        return folder

    return screen


def findings_of(checks, *jobs):
    return [f for f in preview.check(*jobs)["findings"] if f["check"] in checks]


def holds(finding, height, x, y):
    """Whether a small region is near a point that is given as PostScript gives it."""
    left, top, wide, tall = np.divide(finding["region"], PER_POINT)
    return max(wide, tall) < 6 and np.hypot(left + wide / 2 - x, height - top - tall / 2 - y) < 3


@pytest.mark.parametrize(
    ("variant", "ink", "x", "y"),
    [
        ("comma", "Black", 29, 70),
        ("drop", "Black", 29, 70),
        ("digit", "Black", 37, 62),
        ("tintdigit", "Black", 47, 40),
        ("yellow", "Yellow", 34, 17),
        ("speck", "Black", 130, 15),
    ],
)
def test_each_change_to_the_label(rip, variant, ink, x, y):
    (change,) = findings_of(["changed"], rip("label.ps", V=variant), rip("label.ps", V="v1"))
    assert ink in change["inks"] and holds(change, 85, x, y)


def test_forty_digits(rip):
    changes = findings_of(["changed"], rip("digits.ps", V="b"), rip("digits.ps", V="a"))
    assert [change["inks"] for change in changes] == [["Black"]] * 40
    for i, j in itertools.product(range(5), range(8)):
        assert any(
            holds(change, 130, 15 + 37.3 * i + 0.17 * j, 12 + 14.6 * j) for change in changes
        )


@pytest.mark.slow
def test_both_moves_in_the_carton(rip):
    folders = []
    for version in "ba":
        art, *others = (rip("carton.ps", V=version, L=part) for part in ("art", "var", "die"))
        for plate in (plate for other in others for plate in other.glob("*([VD]*")):
            plate.rename(art / plate.name)
        folders.append(art)
    die, varnish = findings_of(["changed"], *folders)
    assert (die["inks"], die["shift"], varnish["inks"]) == (["Die line"], [200, 0], ["Varnish"])
    assert np.divide(varnish["region"], PER_POINT) == pytest.approx([105, 5, 30, 103], abs=0.1)


@pytest.mark.parametrize("lpi", [100, 133, 150, 175, 200])
@pytest.mark.slow
def test_clashing_screens_and_the_good_set(rip, lpi):
    assert findings_of(["moire", "dots", "plates"], rip("tint.ps", lpi, SET="good")) == []
    for name, ink, options in (
        *((name, "Magenta", {}) for name in ("bad", "bad6", "bad10")),
        ("bad10", "Magenta", {"magenta": 27}),
        ("bad2", "Black", {}),
    ):
        beats = findings_of(["moire"], rip("tint.ps", lpi, SET=name, **options))
        assert ["Cyan", ink] in [beat["inks"] for beat in beats], name


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["astronaut.png", "chelsea.png", "coffee.png", "GWG080*", "text_graph*"]
)
def test_sound_pages_have_no_moire_and_no_lost_dots(rip, shared, tmp_path, name):
    if name.endswith(".png"):
        photo = Image.open(shared / "bitmaps/photos" / name).convert("RGB")
        photo.save(page := tmp_path / "photo.pdf", dpi=(130, 130), quality=95)
    else:
        (page,) = (shared / "pages").glob(name)
    assert findings_of(["moire", "dots"], rip(page, SET="good")) == []


def test_two_screens_on_one_plate(rip):
    *_, black = preview.measure_screens(preview.Proof(preview.open(rip("mixed.ps"))))
    assert [area["lpi"] for area in black.areas] == pytest.approx([150, 85], rel=0.03)
    edges = [[a["region"][0], a["region"][0] + a["region"][2]] for a in black.areas]
    np.testing.assert_allclose(np.divide(edges, PER_POINT), [[0, 113], [113, 170]], atol=8)
