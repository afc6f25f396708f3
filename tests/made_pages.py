"""Seeded pages that a shop would print, and the faults that can be planted in them."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage

import preview
from helpers import CMYK
from preview.bitmaps.screening.clustered_dot import ANGLES, screened

SIZE_MM, MARGIN_MM = (72, 56), 6
DOSE_MM = 10, 14  # the top left of the line whose digit may change
LINE_ANGLES = {"Cyan": 112.5, "Magenta": 172.5, "Yellow": 7.5, "Black": 52.5}


def line_screened(tone, shape, dpi, lpi, degrees):
    """A screen of lines that run at that angle, clockwise."""
    normal = np.exp(1j * np.radians(degrees + 90.07)) * lpi * 1.0013 / dpi
    x, y = (
        np.arange(n) * step % 1
        for n, step in zip(shape[::-1], (normal.real, normal.imag), strict=True)
    )
    return np.abs((x.astype("f4") + y.astype("f4")[:, None]) % 1 * 2 - 1) < tone + (tone >= 1)


@cache
def _blue_noise(seed):
    noise = np.random.default_rng(seed).random((256, 256))
    for _ in range(8):
        noise = noise - ndimage.gaussian_filter(noise, 1.5, mode="wrap")
        noise = (np.argsort(np.argsort(noise.ravel())).reshape(noise.shape) + 0.5) / noise.size
    return noise.astype("f4")


def fm_screened(tone, shape, seed, dot_px):
    tile = _blue_noise(seed).repeat(dot_px, 0).repeat(dot_px, 1)
    return (
        np.pad(tile, [(0, max(0, n - len(tile))) for n in shape], "wrap")[: shape[0], : shape[1]]
        < tone
    )


def photograph(random, side=160):
    """CMYK with texture at every scale, from bare highlights to shadows of 295%."""
    frequency = np.hypot(np.fft.fftfreq(side)[:, None], np.fft.rfftfreq(side))
    waves = (
        np.fft.rfft2(random.normal(size=(4, side, side))) / np.maximum(frequency, 2 / side) ** 1.6
    )
    light, *hues = (noise := np.fft.irfft2(waves)) / noise.std()
    colours = (0.45 + 0.28 * light + 0.1 * np.array(hues)).clip(0, 1)
    tones = np.array([*colours, colours.min(axis=0) ** 3])
    return tones * np.minimum(1, 2.95 / tones.sum(axis=0).clip(1))


@dataclass(frozen=True)
class Page:
    """Type, tints, a gradient and a photograph, within a margin of marks and a colour bar."""

    seed: int
    dpi: int
    lpi: int
    screen: str  # "dots", "lines" or "fm"
    dose: str = "60"
    offset_mm: tuple = (0, 0)
    heavy: str = ""  # "headline" or "patch", to put that over the ink limit

    @classmethod
    def random(cls, seed):
        """Each six seeds in a row have every kind of screen."""
        screen, dpi, lpi = [
            ("dots", 2400, (133, 150, 175, 200)),
            ("dots", 1200, (85, 100, 120)),
            ("lines", 1800, (50, 65, 85)),
            ("dots", 900, (30, 45, 60)),
            ("fm", 2400, (0,)),
            ("dots", 2540, (110, 150, 240)),
        ][seed % 6]
        return cls(seed, dpi, int(np.random.default_rng(seed).choice(lpi)), screen)

    def plate(self, ink, turn=0, angle_of=None):
        tone = np.asarray(_drawn(self, CMYK.index(ink))) / np.float32(255)
        if self.screen == "fm":
            return fm_screened(tone, tone.shape, CMYK.index(ink), max(1, self.dpi // 1200))
        screen, angles = (
            (screened, ANGLES) if self.screen == "dots" else (line_screened, LINE_ANGLES)
        )
        return screen(tone, tone.shape, self.dpi, self.lpi, angles[angle_of or ink] + turn)

    def job(self, **other_plates):
        """The page's job, with some plates replaced, or with None left out."""
        plates = _plates(self) | other_plates
        arrays = {ink: plate for ink, plate in plates.items() if plate is not None}
        return preview.Job.from_arrays(arrays, self.dpi)


@lru_cache(1)
def _plates(page):
    return {ink: page.plate(ink) for ink in CMYK}


def _drawn(page, ink):
    """One ink of a page in continuous tone."""
    random, per_mm = np.random.default_rng(page.seed), page.dpi / 25.4
    image = Image.new("L", [round(side * per_mm) for side in SIZE_MM])
    draw = ImageDraw.Draw(image)

    def px(*places_mm):
        return [(mm + page.offset_mm[i % 2]) * per_mm for i, mm in enumerate(places_mm)]

    def box(x, y, width, height, colour):
        left, top, right, bottom = map(round, px(x, y, x + width, y + height))
        draw.rectangle((left, top, right - 1, bottom - 1), round(255 * colour[ink]))

    def text(x, y, words, points, colour):
        font = ImageFont.load_default(points / 72 * page.dpi)
        for letter in words:  # each on its own, so that hinting cannot add up along the line
            draw.text(px(x, y), letter, round(255 * colour[ink]), font, anchor="lm")
            x += ImageFont.load_default(1000).getlength(letter) / 1000 * points * 25.4 / 72

    def paste(x, y, width, height, tones):
        left, top, right, bottom = map(round, px(x, y, x + width, y + height))
        small = Image.fromarray(np.rint(255 * tones[ink]).astype(np.uint8))
        image.paste(
            small.resize((right - left, bottom - top), Image.Resampling.BILINEAR), (left, top)
        )

    draw.fontmode = "1"
    for x, y in ((1.5, 3), (67.5, 3), (1.5, 53), (67.5, 53)):
        box(x, y, 3, 0.1, (1, 1, 1, 1))
        box(x + 1.5, y - 1.5, 0.1, 3, (1, 1, 1, 1))
    for i, colour in enumerate([*np.eye(4), *np.eye(4) / 2, (1, 1, 1, 0), (1, 1, 1, 1)]):
        box(10 + 4.5 * i, 51, 4.5, 3.5, colour)

    headline = [(0, 0, 0, 1), (0, 1, 1, 0), (0.6, 0.4, 0.4, 1)][random.integers(3)]
    heavy_points = random.uniform(24, 30)
    if page.heavy == "headline":
        text(8, 10, "Summer Sale", heavy_points, (1, 1, 1, 1))
    else:
        text(8, 10, "Summer Sale", 18, headline)
    text(DOSE_MM[0], DOSE_MM[1] + 2, f"{page.dose} mg per tablet", 7, (0, 0, 0, 1))
    # The last is an RGB black, whose tints no coarse screen could hold at this size.
    small_types = [(0, 0, 0, 1), (1, 1, 1, 1), (1, 1, 0, 0), (0.75, 0.68, 0.67, 0.9)]
    small_type = small_types[random.integers(3 if 0 < page.lpi < 80 else 4)]
    for line in range(3):
        words = "".join(random.choice(list("aeimnorsthu  "), 20))
        text(10, 19 + 2.8 * line, words, 6.5, small_type)
    paste(40, 16, 25, 22, photograph(random))
    box(8, 27, 18, 14, random.uniform(0.3, 0.6, 4) * (1, 1, 1, 0.4))
    excess = random.uniform(0.025, 0.2) * (page.heavy == "patch")
    box(27, 27, 12, 14, np.full(4, 0.74 + excess))  # near the limit
    ends = random.uniform(0, 0.7, (4, 1, 1))
    paste(8, 42, 38, 7, ends * np.linspace(0, 1, 200))
    box(47, 40, 8, 9, (0.004, 0, 0.008, 0))
    box(56, 40, 9, 9, (0, 0.992, 0, 0))
    return image


def _has_dose(verdict, dpi):
    """Whether the only change of content is the first digit of the dose."""
    changes = [f for f in verdict["findings"] if f.get("kind") == "content"]
    corners = np.array([change["region"][:2] for change in changes]).reshape(-1, 2) / dpi * 25.4
    return len(changes) == 1 and np.hypot(*(corners[0] - DOSE_MM)) < 4


def trials(page):
    """Yield what was done to a copy of the page, and whether `check` gave the right verdict.

    The first is the page as it is. A name that starts with "good" is of a copy without a fault.
    """
    random, limits = np.random.default_rng(page.seed), {"margin": MARGIN_MM}

    def verdict(job, against=None):
        return preview.check(job, against, limits=limits)

    def kinds(job, against=None):
        return [f.get("kind", f["check"]) for f in verdict(job, against)["findings"]]

    good, plates = page.job(), _plates(page)
    yield "good", kinds(good) == []
    ink, other = map(str, random.permutation(CMYK)[:2])
    yield "missing", "missing" in kinds(page.job(**{ink: None}))
    yield "blank", "blank" in kinds(page.job(**{ink: np.zeros_like(plates[ink])}))
    yield "negative", "negative" in kinds(page.job(**{ink: ~plates[ink]}))
    yield "copy", "identical" in kinds(page.job(**{ink: plates[other]}))
    if page.screen != "fm":
        clashing = page.plate("Magenta", random.uniform(3, 7), "Cyan")
        yield "moire", "moire" in kinds(page.job(Magenta=clashing))
    if page.screen != "fm" and page.lpi >= 85:
        yield "one angle", "angle" in kinds(page.job(Magenta=page.plate("Magenta", 0, "Cyan")))
    if page.dpi >= 2400:
        lone_pixels = plates["Cyan"].copy()
        patch = np.s_[page.dpi * 11 // 10 : page.dpi * 16 // 10, page.dpi // 3 : page.dpi]
        lone_pixels[patch] = fm_screened(0.1, lone_pixels[patch].shape, 9, 1)
        yield "lost tone", "dots" in kinds(page.job(Cyan=lone_pixels))
    for heavy in ("headline", "patch"):
        yield heavy, "ink" in kinds(replace(page, heavy=heavy).job())
    dose = str(random.choice(["80", "50", "90"]))
    yield "digit", _has_dose(verdict(replace(page, dose=dose).job(), good), page.dpi)
    moved = replace(page, offset_mm=tuple(random.uniform(0.2, 1, 2) * random.choice([-1, 1], 2)))
    yield "moved", kinds(moved.job(), good) == ["shifted"]
    yield "moved digit", _has_dose(verdict(replace(moved, dose=dose).job(), good), page.dpi)
    other_dpi = replace(
        page, dpi=next(dpi for dpi in (1200, 2400, 2540) if page.dpi != dpi >= 8 * page.lpi)
    )
    yield "resolution", kinds(other_dpi.job(), good) == ["size"]
    yield (
        "resolution digit",
        _has_dose(verdict(replace(other_dpi, dose=dose).job(), good), other_dpi.dpi),
    )
