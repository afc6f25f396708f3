"""What the columns of a measurement table mean, under the names that programs give them."""

import re
from dataclasses import dataclass, field

from preview import inks

_WAVELENGTH = re.compile(
    r"(?:SPECTRAL|SPEC|REFLECTANCE|REFL|R)?_?(?:NM)?_?(\d{3,4}(?:\.\d+)?)_?(?:NM)?"
)
_NUMBERED_INK = re.compile(r"(?:[0-9A-F]{1,2}CLR|PC\d{1,2}|MCH[0-9A-F])_(\d{1,2}|[A-F])")
_LETTERED_INK = re.compile(r"(?:GRAY|[CMYKORGBVWcmyk]+)_([CMYKORGBVWcmyk])")
_LETTERS = dict(
    zip(
        "CMYKORGBVW",
        (*inks.PROCESS, "Orange", "Red", "Green", "Blue", "Violet", "White"),
        strict=True,
    )
)
_LETTERS |= {letter.lower(): f"Light {_LETTERS[letter]}" for letter in "CMYK"}
_IDS = ("SAMPLE_ID", "SAMPLEID", "ID", "PATCH", "SAMPLE_NAME", "SAMPLE_LOC", "NAME")


@dataclass
class Fields:
    """Column numbers."""

    inks: dict[int, str | int] = field(default_factory=dict)  # to a name, or a number from 1
    primaries: dict[int, str] = field(default_factory=dict)  # to a digit for each ink
    wavelengths: dict[int, float] = field(default_factory=dict)  # to nanometres
    pairs: list[int] = field(default_factory=list)  # wavelengths, each with its value after it
    lab: list[int] = field(default_factory=list)
    xyz: list[int] = field(default_factory=list)
    identifier: int | None = None
    pattern: int | None = None
    rgb: bool = False

    @property
    def has_colour(self) -> bool:
        return bool(self.wavelengths or self.pairs or self.lab or self.xyz)


def _triple(names: list[str], prefix: str, letters: str) -> list[int]:
    spelled = [f"{prefix}_{letter}" for letter in letters]
    if all(name in names for name in spelled):
        return [names.index(name) for name in spelled]
    runs = (i for i in range(len(names)) if names[i : i + 3] == list(letters))
    if (start := next(runs, None)) is not None:
        return [start, start + 1, start + 2]
    alone = all(names.count(letter) == 1 for letter in letters)
    return [names.index(letter) for letter in letters] if alone else []


def recognise(headings: list[str]) -> Fields:
    written = [re.sub(r"[\s-]+", "_", re.sub(r"\(%\)|\[%\]|[*%]", "", h).strip()) for h in headings]
    names = [name.upper() for name in written]
    found = Fields(lab=_triple(names, "LAB", "LAB"), xyz=_triple(names, "XYZ", "XYZ"))
    found.identifier = next((names.index(name) for name in _IDS if name in names), None)
    found.pattern = names.index("PATTERN") if "PATTERN" in names else None
    found.rgb = bool(_triple(names, "RGB", "RGB"))
    bare: dict[int, str | int] = {}
    for i, name in enumerate(names):
        cased = name if written[i].islower() or name.startswith("CMYK_") else written[i]
        if i in found.lab or i in found.xyz or name.startswith(("RGB_", "XYY_")):
            continue
        if nanometres := _WAVELENGTH.fullmatch(name.replace(",", ".")):
            found.wavelengths[i] = float(nanometres[1])
        elif name == "SPECTRAL_NM" and names[i + 1 : i + 2] in (["SPECTRAL_DEC"], ["SPECTRAL_PCT"]):
            found.pairs.append(i)
        elif primary := re.fullmatch(r"NP_([0-9A-F]+)", name):
            found.primaries[i] = primary[1]
        elif numbered := _NUMBERED_INK.fullmatch(name):
            found.inks[i] = int(numbered[1], 10 if numbered[1].isdigit() else 16)
        elif lettered := _LETTERED_INK.fullmatch(cased):
            found.inks[i] = _LETTERS[lettered[1]]
        elif ink := inks.known(name):
            bare[i] = ink
    # Beside CMYK_C, a bare C is chroma.
    found.inks = found.inks or ({} if list(bare.values()) == ["Cyan"] and "H" in names else bare)
    return found
