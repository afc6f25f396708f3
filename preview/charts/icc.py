"""An ICC output profile as a chart: the measurements inside it, or samples of its table."""

import itertools
import re
import struct
import zlib
from pathlib import Path

import numpy as np

from preview import files, inks, limits
from preview.charts import icc_table, notes
from preview.charts.chart import Chart
from preview.charts.ink_recognition import names_by_colour
from preview.errors import PreviewError
from preview.pdf import document
from preview_kernels.contract import Array

# Where the fields of a profile's header lie (ICC.1:2022, section 7.2). The list of tags follows it.
_DEVICE_CLASS, _DEVICE_SPACE, _CONNECTION_SPACE = slice(12, 16), slice(16, 20), slice(20, 24)
_SIGNATURE, _CREATOR, _TAG_COUNT = slice(36, 40), slice(80, 84), slice(128, 132)
_MAX_TAGS = 1000
_OTHER_CLASSES = {
    b"mntr": "a display profile",
    b"link": "a device-link profile",
    b"scnr": "a profile of a scanner or a camera",
    b"spac": "a colour space profile",
    b"abst": "an abstract profile",
    b"nmcl": "a profile of named colours",
}
# A name in the colorant table that only numbers its ink, such as "Channel 5".
_PLACEHOLDER_NAME = re.compile(r"(?i)(ink|ch(annel)?|colou?r(ant)?|\w?clr|mch\w|pc\d+)?[\W_]*\d*")
SPARE_SAMPLES = 300  # the last patches of a sampled chart are random tints, for scoring a fit


def is_profile(data: bytes) -> bool:
    return data[_SIGNATURE] == b"acsp" and len(data) >= _TAG_COUNT.stop


def profile_at(path: Path) -> "Profile | None":
    """Return the profile in a file, or that of a PDF's output intent. Other files give None."""
    if document.is_pdf(path):
        intent = document.output_intent_at(path)
        return Profile(path, intent.profile) if intent and intent.is_printer_profile else None
    with files.reading(path) as file:
        head = file.read(_TAG_COUNT.stop)
    return Profile(path, files.read_whole(path, limits.CHART_BYTES)) if is_profile(head) else None


class Profile:
    """An ICC profile. `path` is what messages call it, and `data` is its content."""

    def __init__(self, path: Path, data: bytes) -> None:
        self.path, self.data = path, data
        start, entry = _TAG_COUNT.stop, struct.Struct(">4sII")
        declared = int.from_bytes(data[_TAG_COUNT], "big")
        count = max(0, min(declared, (len(data) - start) // entry.size, _MAX_TAGS))
        entries = entry.iter_unpack(data[start : start + entry.size * count])
        self._tag_extents = {name: (offset, size) for name, offset, size in entries}

    def _tag(self, name: bytes) -> bytes:
        """Return a tag's bytes, of which the first 8 are its type, or none if it is absent."""
        offset, size = self._tag_extents.get(name, (0, 0))
        if offset + size > len(self.data):
            raise PreviewError(f"{self.path}: the profile is cut off; copy it again")
        return self.data[offset : offset + size]

    @property
    def has_measurements(self) -> bool:
        tags = self._tag_extents.keys()
        return b"BEGIN_DATA" in self._tag(b"targ") or b"CxF " in tags or tags >= {b"DevD", b"CIED"}

    @property
    def separates_to_cmyk(self) -> bool:
        """Whether it has a table from colours to the four process inks."""
        tags = self._tag_extents.keys()
        return self.data[12:20] == b"prtrCMYK" and bool(tags & {b"B2A0", b"B2A1"})

    @property
    def has_table(self) -> bool:
        """Whether it has the tags that `lab` needs."""
        tags = self._tag_extents.keys()
        return b"wtpt" in tags and bool(tags & {b"A2B0", b"A2B1"})

    def documents(self) -> list[bytes]:
        """Return the measurement file inside it, or its ink values and its readings as two."""
        if not self.has_measurements:
            raise PreviewError(f"{self.path}: this profile holds no measurements")
        if b"BEGIN_DATA" in self._tag(b"targ"):
            return [self._tag(b"targ")[8:]]
        if b"CxF " in self._tag_extents:
            return [_inflated(self.path, self._tag(b"CxF ")[8:])]
        return [self._tag(b"DevD")[8:], self._tag(b"CIED")[8:]]

    def ink_count(self) -> int:
        """Return the number of inks. Any profile but a CMYK or n-colour printer's is refused."""
        device_class, space = self.data[_DEVICE_CLASS], self.data[_DEVICE_SPACE]
        numbered = re.fullmatch(rb"([1-9A-F])CLR|MCH([1-9A-F])", space)
        count = {b"CMYK": 4, b"CMY ": 3}.get(space) or (
            numbered and int(numbered[1] or numbered[2], 16)
        )
        if count and device_class == b"prtr":
            return count
        what = _OTHER_CLASSES.get(device_class, "a profile of an RGB or grey printer")
        raise PreviewError(
            f"{self.path}: this is {what if any(device_class) else 'a damaged profile'}, and it "
            "has no measurements of inks; give the CMYK or n-colour output profile of the press"
            + "; a monitor's profile goes with --profile"
            * (device_class == b"mntr")
        )

    def lab(self, coverages: Array) -> Array:
        """Return the table's absolute Lab for D50, for coverages of shape (patches, channels)."""
        try:
            if not self.has_table:
                raise ValueError("it has no A2B table or no white point")
            table = self._tag(b"A2B1" if b"A2B1" in self._tag_extents else b"A2B0")
            with np.errstate(all="raise", under="ignore"):
                in_lab = self.data[_CONNECTION_SPACE] == b"Lab "
                xyz = icc_table.relative_xyz(table, in_lab, coverages)
                arts = self._tag(b"arts")
                cones = icc_table.fixed_point(arts, 9).reshape(3, 3) if arts else None
                paper = icc_table.fixed_point(self._tag(b"wtpt"), 3)
                if not 0.01 < paper.min() <= paper.max() < 1.5:
                    raise ValueError("its white point is no paper's")
                return icc_table.absolute_lab(xyz, paper, cones, self.data[_CREATOR] == b"argl")
        except (ValueError, IndexError, ArithmeticError, struct.error) as error:
            raise PreviewError(
                f"{self.path}: the profile is damaged ({error}); copy or make it again"
            ) from None

    def ink_names(self) -> list[str]:
        """Return each channel's ink: from the colorant table, or else by colour, with a note."""
        count, colorants = self.ink_count(), self._tag(b"clrt")
        if self.data[_DEVICE_SPACE].startswith(b"CMY"):
            return list(inks.PROCESS[:count])
        # After 12 bytes, each entry has a name of 32 bytes and a colour of 6.
        listed = [colorants[12 + 38 * i : 44 + 38 * i].split(b"\0")[0] for i in range(count)]
        names = inks.usual_names([name.decode("utf-8", "replace") for name in listed])
        is_unnamed = [bool(_PLACEHOLDER_NAME.fullmatch(name)) for name in names]
        if not any(is_unnamed) and len({*map(inks.key, names)}) == count:
            return names
        by_colour = names_by_colour(self.lab(np.eye(count)))
        names = [by_colour[i] if is_unnamed[i] else name for i, name in enumerate(names)]
        if len({*map(inks.key, names)}) < count:
            names = by_colour
        notes.give(
            self.path,
            "the profile does not name its inks; by their colours they are taken as "
            f"{', '.join(names)}, and `calibrate --inks` gives them other names",
        )
        return names

    def sampled(self, given_names: list[str] | None = None) -> Chart:
        """Return a chart of the colours that the profile's table gives for `sample_tints`."""
        count = self.ink_count()
        if given_names is not None and len({*map(inks.key, given_names)}) != count:
            raise PreviewError(f"{self.path}: --inks must name each of its {count} inks, in order")
        names = [*map(inks.canonical, given_names)] if given_names else self.ink_names()
        if b"A2B1" not in self._tag_extents and b"A2B0" in self._tag_extents:
            notes.give(self.path, "it has no colorimetric table, so the perceptual is used")
        tints = sample_tints(count)
        order = sorted(range(count), key=lambda i: inks.rank(names[i]))
        ids, ordered = tuple(map(str, range(1, len(tints) + 1))), tuple(names[i] for i in order)
        lab = self.lab(tints)
        return Chart(self.path, ids, ordered, tints[:, order], None, None, lab, sampled=True)


def sample_tints(ink_count: int, mix_count: int | None = None) -> Array:
    """Return coverages to sample a table at, (patches, inks).

    They are the overprints of solids, each ink's ramp, up to `mix_count` random mixes, and last
    SPARE_SAMPLES evenly random ones.
    """
    mix_count = mix_count or min(4000, 30 * ink_count**3)
    random = np.random.default_rng(0)
    solids = np.array(list(itertools.product((0, 1), repeat=min(ink_count, 8))))
    solids = np.pad(solids, ((0, 0), (0, ink_count - solids.shape[1])))
    steps = np.array([2, 5, 10, 15, 20, 30, 40, 50, 60, 70, 80, 90, 95]) / 100
    ramps = (steps[:, None, None] * np.eye(ink_count)).reshape(-1, ink_count)
    # Clipping puts some mixes on the faces of the ink space, and the power favours light tints.
    mixes = (1.25 * random.random((mix_count, ink_count)) - 0.1).clip(0, 1) ** 1.2
    # Real pages have few inks at once.
    max_inks = random.integers(2, 2 * ink_count, (mix_count, 1)) if ink_count > 2 else ink_count
    mixes *= random.random(mixes.shape).argsort(axis=1) < max_inks
    to_fit = np.unique(np.vstack([solids, ramps, mixes]).round(4), axis=0)
    return np.vstack([to_fit, random.random((SPARE_SAMPLES, ink_count))])


def _inflated(path: Path, body: bytes) -> bytes:
    """Return the XML in a CxF tag, which may be compressed with zlib or gzip."""
    if body.lstrip(b"\xef\xbb\xbf \r\n").startswith(b"<"):
        return body
    for start in (4, 0):  # X-Rite puts four more bytes before the stream
        either_header = zlib.decompressobj(32 + zlib.MAX_WBITS)
        try:
            data = either_header.decompress(body[start:], limits.CHART_BYTES)
        except zlib.error:
            continue
        if len(data) < limits.CHART_BYTES:
            return data
    raise PreviewError(
        f"{path}: the profile's measurements are damaged or too large; copy it again"
    )
