import json
import math
import shutil
import subprocess

import numpy as np
import pytest
from PIL import Image

import fidelity
import preview
from helpers import needs, save_plate
from preview.bitmaps.screening.clustered_dot import ANGLES, screened
from preview.bitmaps.screening.thresholds import blue_noise
from preview.colorimetry import cie

SCREEN = """<< /PageSize [40 40] >> setpagedevice
<< /HalftoneType 1 /Frequency {} /Angle {}
/SpotFunction {{180 mul cos exch 180 mul cos add 2 div}} >> sethalftone
{} setgray clippath fill showpage"""


def proof_of(dpi=2400, **plates):
    return preview.Proof(preview.Job.from_arrays(plates, dpi))


@pytest.mark.parametrize("grey", [0.97, 0.5, 0.1])
@pytest.mark.parametrize(
    ("across", "down"), [(15, 4), (4, 15), (11, 11), (14, 0), (27, 7), (35, 20), (8, 3)]
)
def test_ghostscript_screens_of_known_settings(tmp_path, across, down, grey):
    """Ghostscript rounds a screen to whole pixels, so these are screens that it can make
    exactly."""
    needs(shutil.which("gs"), "Ghostscript")
    lpi, angle = 2400 / math.hypot(across, down), math.degrees(math.atan2(down, across))
    subprocess.run(
        [
            "gs",
            "-q",
            "-sDEVICE=tiffg4",
            "-r2400",
            "-o",
            tmp_path / "k.tif",
            "-c",
            SCREEN.format(lpi, angle, grey),
        ],
        check=True,
    )
    (screen,) = preview.measure_screens(preview.Proof(preview.open(tmp_path / "k.tif")))
    assert screen.lpi == pytest.approx(lpi, rel=0.01)
    assert abs((screen.angle - angle + 45) % 90 - 45) < 0.5


@pytest.mark.parametrize("coverage", [0.1, 0.25, 0.5])
def test_fm_solid_and_a_small_tint_on_oblong_pixels(coverage):
    tint = np.pad(screened(coverage, (300, 500), (1200, 600), 85, 30), ((100, 200), (60, 40)))
    plates = {
        "C": fidelity.diffused(coverage, 600),
        "M": fidelity.frequency_modulated(0.4, 600),
        "Y": np.ones((600, 600)),
        "K": tint,
    }
    screens = preview.measure_screens(proof_of((1200, 600), **plates))
    assert [screen.kind for screen in screens] == ["FM", "FM", "none", "AM"]
    assert (screens[3].lpi, screens[3].angle) == (
        pytest.approx(85, rel=0.01),
        pytest.approx(30, abs=0.5),
    )


@pytest.mark.parametrize("lpi", [85, 100, 150, 200])
def test_the_moire_map_fires_on_close_screens_and_not_on_a_rosette(lpi):
    close = fidelity.tint([0.5, 0.5], lpi, 2400, angles={"Cyan": 15, "Magenta": 18})
    assert preview.moire(preview.Proof(close)).marked.mean() > 0.9
    assert not preview.moire(
        preview.Proof(fidelity.tint([0.5, 0.4, 0.4, 0.2], lpi, 2400))
    ).marked.any()


@pytest.mark.parametrize("stripe", [300, 1200, 2400])
def test_edges_and_ramps_are_no_moire(stripe):
    tone = np.linspace(0.1, 0.9, 2400) * (1 - np.arange(2400, 0, -1)[:, None] // (stripe + 1) % 2)
    plates = {
        ink: screened(tone[:, ::way], tone.shape, 2400, 150, 45)
        for ink, way in (("C", 1), ("M", -1), ("K", 1))
    }
    assert not preview.moire(proof_of(**plates)).marked.any()


def test_total_ink():
    tone = np.full((1920, 2400), 0.6)
    tone[480:1440, 960:1920] = 0.85
    ink_map = preview.total_ink(
        proof_of(**{ink: screened(tone, tone.shape, 2400, 150, a) for ink, a in ANGLES.items()}),
        2.9,
    )
    (area,) = ink_map.areas()
    assert area == {"region": [960, 480, 960, 960], "peak": pytest.approx(3.4, abs=0.01)}
    assert ink_map.details["inks"][0] == {
        "name": "Cyan",
        "coverage": pytest.approx(0.65, abs=0.002),
        "area_cm2": pytest.approx(0.65 * 0.8 * 2.54**2, rel=0.01),
    }
    assert (ink_map.overlay()[..., 3] > 0).tolist() == ink_map.marked.tolist()


def test_small_dots_are_counted_once_also_across_tiles():
    dots = np.zeros((2300, 2300), bool)
    dots[100, 100] = dots[101, 101] = dots[2047:2049, 2047] = dots[500, 2046:2049] = True
    dots[2047:2049, 900:902] = dots[700, 2000:2100] = dots[1000:1100, 1000:1100] = True
    dots[1050, 1050] = False
    dot_map = preview.small_dots(proof_of(K=dots), 22)  # 3.4 pixels
    assert dot_map.details["inks"] == [{"name": "Black", "dots": 4, "holes": 1}]
    assert dot_map.values[2, 2] == 2


@pytest.mark.slow
def test_compare_finds_what_changed_also_between_resolutions():
    before = preview.Proof(fidelity.tint([0.3, 0.4, 0, 0], side=1920))
    plates = {
        ink: screened(c, (960, 960), 1200, 150, ANGLES[ink])
        for ink, c in (("Cyan", 0.3), ("Magenta", 0.4))
    }
    plates["Cyan"][240:480, 480:720] = True
    (area,) = preview.compare(before, proof_of(1200, **plates), threshold=12).areas()
    assert area["region"] == [960, 480, 480, 480]
    assert preview.compare(before, before).values.max() == 0
    assert 1 < preview.compare(before, before.changed(illuminant="A")).values.mean() < 8
    with pytest.raises(preview.PreviewError, match="pages of one size"):
        preview.compare(before, proof_of(K=np.ones((9, 9))))


@pytest.mark.slow
def test_the_commands(run, tmp_path):
    for ink in ("Cyan", "Magenta", "Gold"):
        save_plate(tmp_path / f"job({ink}).tif", screened(0.4, (1200, 1200), 2400, 150, 0))
    plates, out = sorted(tmp_path.iterdir()), tmp_path / "out.png"

    def answer(command, *options):
        plain, report = (run(command, *plates, *options, *more) for more in ([], ["--json"]))
        assert (plain[0], report[0], len(plain[1]) > 20) == (0, 0, True), plain[2]
        if out in options:
            assert Image.open(out).width >= 20
            out.unlink()
        return json.loads(report[1])

    assert [screen["lpi"] for screen in answer("screens")] == pytest.approx([150] * 3, rel=0.01)
    assert answer("ink", "--limit", 100, "-o", out)["share_marked"] == 1
    assert [
        ink["name"] for ink in answer("dots", "--smallest", 150)["inks"] if ink["dots"] > 5000
    ] == ["Cyan", "Magenta", "Gold"]
    seen = ("--hide", "Gold", "-o", out)
    probe = answer("probe", "--region", "100,100,800,800", *seen)
    assert [(p["name"], round(p["area"], 2)) for p in probe["npac"]] == [
        ("paper", 0.6),
        ("Cyan + Magenta", 0.4),
    ]
    assert answer("moire", *seen)["areas"] == []
    assert answer("compare", "--against-model", "newsprint", *seen)["mean"] > 1.5
    across = [
        s["dE00"]
        for s in answer("shifts", "--steps", 2, *seen)["shifts"]
        if s["direction"] == "across"
    ]
    assert across[0] == 0 and across[1] > 3 and across[2] < 0.3


def test_compare_tells_mean_colour_from_grain():
    noise = np.random.default_rng(0).random((800, 800))
    smooth, grainy, darker = (
        preview.Proof(preview.Job.from_arrays({"Black": mask < tint}, 600))
        for mask, tint in ((np.tile(blue_noise(0, 40), (20, 20)), 0.3), (noise, 0.3), (noise, 0.33))
    )
    in_grain, in_colour = preview.compare(smooth, grainy), preview.compare(grainy, darker)
    assert in_grain.details["mean_colour"] < in_grain.details["grain"] / 2
    assert in_grain.details["grain_of_each"][1] > 3 * in_grain.details["grain_of_each"][0]
    probed = cie.delta_e_2000(grainy.probe().lab, darker.probe().lab)
    assert in_colour.details["mean_colour"] == pytest.approx(probed, abs=0.25)
    assert in_colour.details["grain"] < probed / 2
