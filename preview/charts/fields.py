"""What the columns of a measurement table mean, under the names that programs give them."""

import re
from dataclasses import dataclass, field

from preview import inks

_WAVELENGTH = re.compile(
    r"(?:SPECTRAL|SPEC|REFLECTANCE|REFL|R)?_?(?:NM)?_?(\d{3,4}(?:\.\d+)?)_?(?:NM)?"
)
_NUMBERED_INK = re.compile(r"(?:[0-9A-F]{1,2}CLR|PC\d{1,2}|MCH[0-9A-F])_(\d{1,2}|[A-F])")
# ArgyllCMS writes c for light cyan, 2c for medium cyan and 1k for light light black.
_LETTERED_INK = re.compile(r"(?:GRAY|(?:[12]?[CMYKORGBVWcmyk])+)_([CMYKORGBVWcmyk]|2[cmyk]|1k)")
LETTERS = dict(
    zip(
        "CMYKORGBVW",
        (*inks.PROCESS, "Orange", "Red", "Green", "Blue", "Violet", "White"),
        strict=True,
    )
)
LETTERS |= {letter.lower(): f"Light {LETTERS[letter]}" for letter in "CMYK"}
LETTERS |= {f"2{letter.lower()}": f"Medium {LETTERS[letter]}" for letter in "CMYK"}
LETTERS |= {"1k": "Light Light Black"}
# The columns that name a patch, the most telling first.
_LABELS = (
    *("SAMPLE_ID", "SAMPLEID", "ID", "PATCH", "SAMPLE_NAME", "SAMPLE_LOC", "NAME", "SAMPLENAME"),
    *("PATCH_ID", "PATCH_NAME", "SAMPLE", "COLOR_NAME", "COLOUR_NAME", "INK_NAME", "SPOT_NAME"),
    *("INK", "COLOR", "COLOUR", "SWATCH"),
)
# The columns that say how each row was measured, by the keyword that says it for a whole table.
_HOW = {
    "MEASUREMENT_CONDITION": r"(MEAS(UREMENT|URING)?\.?_?)?(CONDITION|MODE|COND)|M_FACTOR|FILTER",
    "ROW_ILLUMINANT": r"(ILLUMINA(NT|TION)(_NAME)?|ILL\.?)([/_]+OBS(ERVER|\.)?)?|LIGHT(_SOURCE)?",
    "ROW_OBSERVER": r"OBS(ERVER)?\.?(_ANGLE)?",
    "SPECULAR": r"SPECULAR(_COMPONENT)?|SCI/SCE|GROUP_TRAITS",
}
_TINT = r"TINT(_?LEVEL|_VALUE)?|PERCENT(AGE)?|TONE(_VALUE)?|COVERAGE"
# Values that follow from the colour, and the instrument's book-keeping.
_HARMLESS = re.compile(
    r"(LCH|XYY|LAB|XYZ|STDEV|MEAN|CHI|D|DENSITY|RGB)_\w+|[CHLABXYZ]|H°|DE\w*|DENSITY"
    r"|SAMPLE_?(ID|NAME)|[RG]|INDEX|NO\.?|#|ROW|COL(UMN)?|PAGE|STRIP|DATE\w*|TIME\w*|NOTES?|COMMENTS?|STRING|"
)
# As in L*(D65) and a* (D50/2°).
_LIGHT_IN_HEADING = re.compile(r"\s*\(((?:D\d\d|FL?\d+|[AC])\b[^)]*)\)$")


@dataclass
class Fields:
    """Column numbers."""

    inks: dict[int, str | int] = field(default_factory=dict)  # to a name, or a number from 1
    primaries: dict[int, str] = field(default_factory=dict)  # to a digit for each ink
    wavelengths: dict[int, float] = field(default_factory=dict)  # to nanometres
    pairs: list[int] = field(default_factory=list)  # wavelengths, each with its value after it
    lab: list[int] = field(default_factory=list)
    xyz: list[int] = field(default_factory=list)
    labels: dict[str, int] = field(default_factory=dict)  # by heading, the most telling first
    how: dict[str, int] = field(default_factory=dict)  # by the keyword that they stand for
    light: str | None = None  # that the headings of `lab` or `xyz` give
    tint: int | None = None
    backing: int | None = None
    unknown: list[int] = field(default_factory=list)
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
    lights = [_LIGHT_IN_HEADING.search(heading) for heading in headings]
    plain = (re.sub(r"\(%\)|\[%\]|[*%]", "", _LIGHT_IN_HEADING.sub("", h)) for h in headings)
    written = [re.sub(r"[\s-]+", "_", heading.strip()) for heading in plain]
    names = [name.upper() for name in written]

    def first(pattern: str) -> int | None:
        return next((i for i, name in enumerate(names) if re.fullmatch(pattern, name)), None)

    found = Fields(lab=_triple(names, "LAB", "LAB"), xyz=_triple(names, "XYZ", "XYZ"))
    found.light = next((light[1] for i in found.lab or found.xyz if (light := lights[i])), None)
    found.labels = {name: names.index(name) for name in _LABELS if name in names}
    found.how = {key: i for key, pattern in _HOW.items() if (i := first(pattern)) is not None}
    found.pattern, found.tint = first("PATTERN"), first(_TINT)
    found.backing = first("(SAMPLE_)?BACKING|BACKGROUND")
    found.rgb = bool(_triple(names, "RGB", "RGB"))
    taken = {*found.lab, *found.xyz, *found.labels.values(), *found.how.values()}
    taken |= {i for i in (found.pattern, found.tint, found.backing) if i is not None}
    bare: dict[int, str | int] = {}
    foreign = sum(inks.translated(name) in inks.PROCESS for name in written) > 2  # "Sort" is black
    for i, name in enumerate(names):
        cased = name if written[i].islower() or name.startswith("CMYK_") else written[i]
        if i in taken or name.startswith(("RGB_", "XYY_")):
            continue
        if nanometres := _WAVELENGTH.fullmatch(name.replace(",", ".")):
            found.wavelengths[i] = float(nanometres[1])
        elif name == "SPECTRAL_NM" and names[i + 1 : i + 2] in (["SPECTRAL_DEC"], ["SPECTRAL_PCT"]):
            found.pairs.append(i)
            taken.add(i + 1)
        elif primary := re.fullmatch(r"NP_([0-9A-F]+)", name):
            found.primaries[i] = primary[1]
        elif numbered := _NUMBERED_INK.fullmatch(name):
            found.inks[i] = int(numbered[1], 10 if numbered[1].isdigit() else 16)
        elif lettered := _LETTERED_INK.fullmatch(cased):
            found.inks[i] = LETTERS[lettered[1]]
        elif ink := (inks.translated if foreign else inks.known)(written[i]):
            bare[i] = ink
        else:
            found.unknown.append(i)
    # Beside CMYK_C or a hue, a bare C is chroma.
    if found.inks or (list(bare.values()) == ["Cyan"] and {"H", "H°"} & set(names)):
        found.unknown = sorted([*found.unknown, *bare])
    else:
        found.inks = bare
    return found


def is_harmless(heading: str) -> bool:
    """Whether a column that is not used needs no note."""
    plain = re.sub(r"[*%]", "", _LIGHT_IN_HEADING.sub("", heading)).strip().upper()
    return _HARMLESS.fullmatch(re.sub(r"[\s-]+", "_", plain)) is not None
