"""A PDF becomes plates through Ghostscript."""

import json
import shutil
import subprocess

import pytest

import preview
from helpers import CMYK, needs
from preview import PreviewError

PAGES = r"""<< /PageSize [60 60] >> setpagedevice
.5 .4 .3 .2 setcmykcolor 0 0 60 60 rectfill showpage
1 0 0 0 setcmykcolor 0 0 60 60 rectfill true setoverprint
[/Separation (Gr\303\274n/%d \(matt\)) /DeviceCMYK {dup 0 exch 0}] setcolorspace
1 setcolor 0 0 30 60 rectfill showpage"""
SPOT = "Grün/%d (matt)"


def distilled(path, *options):
    needs(shutil.which("gs"), "Ghostscript")
    command = ["gs", "-q", "-sDEVICE=pdfwrite", *options, "-o", "made.pdf", "-c", PAGES]
    subprocess.run(command, check=True, cwd=path.parent)
    return path.with_name("made.pdf").rename(path)


@pytest.fixture(scope="module")
def pdf(tmp_path_factory):
    return distilled(tmp_path_factory.mktemp("pdf") / "-r9 %d @Yellow (K).pdf")


@pytest.mark.parametrize(
    ("screen", "dpi"), [("round", 2400), ("elliptical", 1200), ("fm", 2400), ("round", 600)]
)
def test_each_ink_has_its_own_angle_and_its_tone(pdf, tmp_path, screen, dpi):
    preview.write_plates(pdf, tmp_path / "a/b", dpi=dpi, screen=screen, pages=[1])
    proof = preview.Proof(preview.open(tmp_path / "a/b"))
    assert list(proof.job.coverages().values()) == pytest.approx([0.5, 0.4, 0.3, 0.2], abs=0.015)
    screens = preview.measure_screens(proof)
    if screen == "fm":
        assert {found.kind for found in screens} == {"FM"}
        assert proof.probe().npac[0] == pytest.approx(0.5 * 0.6 * 0.7 * 0.8, abs=0.02)
    else:
        assert [(s.angle + 5) % 90 - 5 for s in screens] == pytest.approx([15, 75, 0, 45], abs=1.5)
        assert [s.lpi for s in screens] == pytest.approx([min(150, dpi / 8)] * 4, rel=0.05)


def test_pages_keep_their_spots_overprints_and_colours(pdf, tmp_path, run, coated):
    assert run("plates", pdf, "-o", tmp_path / "plates", "--dpi", 600)[0] == 0
    assert preview.open(tmp_path / "plates", page=1).inks == CMYK
    job = preview.open(tmp_path / "plates", page=2)
    assert job.coverages() == dict.fromkeys(CMYK, 0) | {"Cyan": 1, SPOT: 0.5}
    solid = preview.Proof(job).model.reflectance([0, 0, 0, 0, 1])
    assert solid == pytest.approx(coated.reflectance([1, 0, 1, 0]), abs=0.01)
    assert "not empty" in run("plates", pdf, "-o", tmp_path / "plates")[2]


def test_commands_take_a_pdf(pdf, tmp_path, run):
    status, out, notes = run("probe", pdf, "--page", 2, "--input-dpi", 600, "--json")
    assert (status, "Ghostscript's" in notes) == (0, True)
    assert json.loads(out)["coverages"][SPOT] == pytest.approx(0.5, abs=1e-4)
    assert "2 pages" in run("render", pdf, "-o", tmp_path / "a.png")[2]
    assert "2 pages" in run("probe", pdf)[2]
    assert "one of the inputs" in run("check", pdf, "--page", 1, "-o", pdf)[2]


def test_faults_leave_no_folder(pdf, tmp_path, monkeypatch):
    (tmp_path / "cut.pdf").write_bytes(pdf.read_bytes()[:700])
    distilled(tmp_path / "locked.pdf", "-sOwnerPassword=a", "-sUserPassword=b")
    (tmp_path / "script.pdf").write_text(PAGES)
    for name, message in {"cut": "damaged", "locked": "encrypted", "script": "not a PDF"}.items():
        with pytest.raises(PreviewError, match=rf"{name}\.pdf: .*{message}"):
            preview.write_plates(tmp_path / f"{name}.pdf", tmp_path / "a/plates")
    with pytest.raises(PreviewError, match="no page 3"):
        preview.write_plates(pdf, tmp_path / "plates", pages=[1, 3])
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(PreviewError, match="apt install ghostscript"):
        preview.write_plates(pdf, tmp_path / "plates")
    assert {path.suffix for path in tmp_path.iterdir()} == {".pdf"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "spots"), [("GWG080*", ("GWG Green", "PANTONE 265 C")), ("text*", ())]
)
def test_the_sample_documents(shared, tmp_path, run, name, spots):
    (pdf,) = (shared / "pages").glob(name)
    assert run("render", pdf, "-o", tmp_path / "proof.png", "--dpi", 50)[0] == 0
    plates = json.loads(run("check", pdf, "--json")[1])["plates"]
    assert tuple(plate["name"] for plate in plates) == CMYK + spots
    for plate, angle in zip(plates, (15, 75, 0, 45), strict=False):
        assert spots or (plate["screens"][0]["angle"] + 5) % 90 - 5 == pytest.approx(angle, abs=1)


@pytest.mark.parametrize(("screen", "levels"), [("fm", 3), ("diffusion", 4), ("round", 6)])
def test_plates_for_an_inkjet(pdf, tmp_path, run, screen, levels):
    options = ["--levels", levels, "--pages", 1, *(["--screen", screen] * (screen != "fm"))]
    status, _, err = run("plates", pdf, "-o", tmp_path / "drops", *options)
    job = preview.open(tmp_path / "drops")
    assert (status, err, job.dpi, job.levels) == (0, "", (600, 600), (levels,) * 4)
    assert list(job.coverages().values()) == pytest.approx([0.5, 0.4, 0.3, 0.2], abs=0.005)
