"""An ICC output profile as a chart: the measurements inside it, or samples of its table."""

import itertools
import logging
import re
import struct
import zlib
from pathlib import Path

import numpy as np

from preview import files, inks, limits
from preview.charts import icc_table
from preview.charts.chart import Chart
from preview.colorimetry import cie
from preview.errors import PreviewError
from preview_kernels.contract import Array

log = logging.getLogger("preview")
_CLASSES = {
    b"mntr": "a display profile",
    b"link": "a device-link profile",
    b"scnr": "a profile of a scanner or a camera",
    b"spac": "a colour space profile",
    b"abst": "an abstract profile",
    b"nmcl": "a profile of named colours",
}
# Solids by which unnamed inks are recognised.
_USUAL_INKS = {
    "Cyan": (55, -37, -50),
    "Magenta": (48, 74, -3),
    "Yellow": (89, -5, 93),
    "Black": (16, 0, 0),
    "Orange": (66, 55, 80),
    "Green": (60, -72, 10),
    "Violet": (24, 45, -55),
    "Red": (48, 70, 50),
    "Blue": (30, 18, -62),
    "Light Cyan": (76, -25, -28),
    "Light Magenta": (70, 42, -10),
    "Light Black": (55, 0, 0),
}
SPARE_SAMPLES = 300  # the last patches of a sampled chart are random tints, for scoring a fit


def is_profile(data: bytes) -> bool:
    return data[36:40] == b"acsp" and len(data) >= 132


def profile_at(path: Path) -> "Profile | None":
    with files.reading(path) as file:
        head = file.read(132)
    return Profile(path, files.read_whole(path, limits.CHART_BYTES)) if is_profile(head) else None


class Profile:
    def __init__(self, path: Path, data: bytes) -> None:
        self.path, self.data = path, data
        count = min(int.from_bytes(data[128:132], "big"), (len(data) - 132) // 12, 1000)
        entries = struct.iter_unpack(">4sII", data[132 : 132 + 12 * count])
        self._places = {name: (offset, size) for name, offset, size in entries}

    def _tag(self, name: bytes) -> bytes:
        offset, size = self._places.get(name, (0, 0))
        if offset + size > len(self.data):
            raise PreviewError(f"{self.path}: the profile is cut off; copy it again")
        return self.data[offset : offset + size]

    @property
    def has_measurements(self) -> bool:
        held = self._places.keys()
        return b"BEGIN_DATA" in self._tag(b"targ") or b"CxF " in held or held >= {b"DevD", b"CIED"}

    def documents(self) -> list[bytes]:
        """One measurement file, or the ink values and the readings as two."""
        if not self.has_measurements:
            raise PreviewError(f"{self.path}: this profile holds no measurements")
        if b"BEGIN_DATA" in self._tag(b"targ"):
            return [self._tag(b"targ")[8:]]
        if b"CxF " in self._places:
            return [_inflated(self.path, self._tag(b"CxF ")[8:])]
        return [self._tag(b"DevD")[8:], self._tag(b"CIED")[8:]]

    def ink_count(self) -> int:
        """This refuses any profile but a printer's."""
        kind, space = self.data[12:16], self.data[16:20]
        numbered = re.fullmatch(rb"([1-9A-F])CLR|MCH([1-9A-F])", space)
        count = {b"CMYK": 4, b"CMY ": 3}.get(space) or (
            numbered and int(numbered[1] or numbered[2], 16)
        )
        if count and kind == b"prtr":
            return count
        what = _CLASSES.get(kind, "a profile of an RGB or grey printer")
        raise PreviewError(
            f"{self.path}: this is {what if kind.strip(bytes(1)) else 'a damaged profile'}, and it "
            "has no measurements of inks; give the CMYK or n-colour output profile of the press"
            + "; a monitor's profile goes with --profile"
            * (kind == b"mntr")
        )

    def lab(self, coverages: Array) -> Array:
        """Absolute colorimetric, for D50."""
        name = next((n for n in (b"A2B1", b"A2B0") if n in self._places), None)
        try:
            if name is None or b"wtpt" not in self._places:
                raise ValueError("it has no A2B table or no white point")
            with np.errstate(all="raise", under="ignore"):
                xyz = icc_table.relative_xyz(
                    self._tag(name), self.data[20:24] == b"Lab ", coverages
                )
                arts = self._tag(b"arts")
                cones = icc_table.fixed_point(arts, 9).reshape(3, 3) if arts else None
                paper = icc_table.fixed_point(self._tag(b"wtpt"), 3)
                if not 0.01 < paper.min() <= paper.max() < 1.5:
                    raise ValueError("its white point is no paper's")
                return icc_table.absolute_lab(xyz, paper, cones, self.data[80:84] == b"argl")
        except (ValueError, IndexError, ArithmeticError, struct.error) as error:
            raise PreviewError(
                f"{self.path}: the profile is damaged ({error}); copy or make it again"
            ) from None

    def ink_names(self) -> list[str]:
        count, table = self.ink_count(), self._tag(b"clrt")
        if self.data[16:19] == b"CMY":
            return list(inks.PROCESS[:count])
        listed = [table[12 + 38 * i : 44 + 38 * i].split(b"\0")[0] for i in range(count)]
        names = inks.in_english([name.decode("utf-8", "replace") for name in listed])
        if all(names) and len({*map(inks.key, names)}) == count:
            return names
        gaps = cie.delta_e_2000(self.lab(np.eye(count))[:, None], np.array([*_USUAL_INKS.values()]))
        names = [f"Ink {i + 1}" for i in range(count)]
        while gaps.min() < 20:
            ink, usual = divmod(int(gaps.argmin()), len(_USUAL_INKS))
            names[ink], gaps[ink], gaps[:, usual] = list(_USUAL_INKS)[usual], np.inf, np.inf
        log.warning(
            "%s: the profile does not name its inks; by their colours they are taken as %s, and "
            "`calibrate --inks` gives them other names",
            self.path,
            ", ".join(names),
        )
        return names

    def sampled(self, given: list[str] | None = None) -> Chart:
        """A chart of the colours that the profile's table gives."""
        count = self.ink_count()
        if given is not None and len({*map(inks.key, given)}) != count:
            raise PreviewError(f"{self.path}: --inks must name each of its {count} inks, in order")
        names = [inks.canonical(name) for name in given] if given else self.ink_names()
        if b"A2B1" not in self._places and b"A2B0" in self._places:
            log.warning("%s: it has no colorimetric table, so the perceptual is used", self.path)
        tints = sample_tints(count)
        order = sorted(range(count), key=lambda i: inks.rank(names[i]))
        ids, ordered = tuple(map(str, range(1, len(tints) + 1))), tuple(names[i] for i in order)
        lab = self.lab(tints)
        return Chart(self.path, ids, ordered, tints[:, order], None, None, lab, sampled=True)


def sample_tints(count: int, more: int | None = None) -> Array:
    """Solids, ramps, and then `more` tints: on the faces of the ink space, and inside it."""
    more = more or min(4000, 30 * count**3)
    random = np.random.default_rng(0)
    corners = np.array(list(itertools.product((0, 1), repeat=min(count, 8))))
    corners = np.pad(corners, ((0, 0), (0, count - corners.shape[1])))
    steps = np.array([2, 5, 10, 15, 20, 30, 40, 50, 60, 70, 80, 90, 95]) / 100
    ramps = (steps[:, None, None] * np.eye(count)).reshape(-1, count)
    tints = (1.25 * random.random((more, count)) - 0.1).clip(0, 1) ** 1.2
    # Real pages have few inks at once.
    most = random.integers(2, 2 * count, (more, 1)) if count > 2 else count
    tints *= random.random(tints.shape).argsort(axis=1) < most
    fitted = np.unique(np.vstack([corners, ramps, tints]).round(4), axis=0)
    return np.vstack([fitted, random.random((SPARE_SAMPLES, count))])


def _inflated(path: Path, body: bytes) -> bytes:
    if body.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):
        return body
    for start in (4, 0):  # X-Rite puts four more bytes before the stream
        try:
            data = zlib.decompressobj(47).decompress(body[start:], limits.CHART_BYTES)
        except zlib.error:
            continue
        if len(data) < limits.CHART_BYTES:
            return data
    raise PreviewError(
        f"{path}: the profile's measurements are damaged or too large; copy it again"
    )
