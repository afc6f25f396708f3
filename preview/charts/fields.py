"""What the columns of a measurement table mean, under the headings that programs give them."""

import re
from dataclasses import dataclass, field

from preview import inks

# All patterns are for headings in capitals, with underscores for spaces, unless they say otherwise.
_WAVELENGTH = re.compile(
    r"(?:SPECTRAL|SPEC|REFLECTANCE|REFL|R)?_?(?:NM)?_?(\d{3,4}(?:\.\d+)?)_?(?:NM)?"
)
_NUMBERED_INK = re.compile(r"(?:[0-9A-F]{1,2}CLR|PC\d{1,2}|MCH[0-9A-F])_(\d{1,2}|[A-F])")
# Case counts here: ArgyllCMS writes c for light cyan, 2c for medium cyan, 1k for light light black.
_LETTERED_INK = re.compile(r"(?:GRAY|(?:[12]?[CMYKORGBVWcmyk])+)_([CMYKORGBVWcmyk]|2[cmyk]|1k)")
INK_OF_LETTER = dict(
    zip(
        "CMYKORGBVW",
        (*inks.PROCESS, "Orange", "Red", "Green", "Blue", "Violet", "White"),
        strict=True,
    )
)
INK_OF_LETTER |= {letter.lower(): f"Light {INK_OF_LETTER[letter]}" for letter in "CMYK"}
INK_OF_LETTER |= {f"2{letter.lower()}": f"Medium {INK_OF_LETTER[letter]}" for letter in "CMYK"}
INK_OF_LETTER |= {"1k": "Light Light Black"}
# The columns that name a patch, the most telling first.
_LABELS = (
    *("SAMPLE_ID", "SAMPLEID", "ID", "PATCH", "SAMPLE_NAME", "SAMPLE_LOC", "NAME", "SAMPLENAME"),
    *("PATCH_ID", "PATCH_NAME", "SAMPLE", "COLOR_NAME", "COLOUR_NAME", "INK_NAME", "SPOT_NAME"),
    *("INK", "COLOR", "COLOUR", "SWATCH"),
)
# The columns that say how each row was measured, by the keyword that says it for a whole table.
_SETTINGS = {
    "MEASUREMENT_CONDITION": r"(MEAS(UREMENT|URING)?\.?_?)?(CONDITION|MODE|COND)|M_FACTOR|FILTER",
    "ROW_ILLUMINANT": r"(ILLUMINA(NT|TION)(_NAME)?|ILL\.?)([/_]+OBS(ERVER|\.)?)?|LIGHT(_SOURCE)?",
    "ROW_OBSERVER": r"OBS(ERVER)?\.?(_ANGLE)?",
    "SPECULAR": r"SPECULAR(_COMPONENT)?|SCI/SCE|GROUP_TRAITS",
}
# The columns that say where a patch lies on the plates, in the order of `Chart.places`.
PLACE_FIELDS = ("PATCH_PAGE", "PATCH_X", "PATCH_Y", "PATCH_WIDTH", "PATCH_HEIGHT")
_TINT = r"TINT(_?LEVEL|_VALUE)?|PERCENT(AGE)?|TONE(_VALUE)?|COVERAGE"
# Values that follow from the colour, and the instrument's book-keeping.
_HARMLESS = re.compile(
    r"(LCH|XYY|LAB|XYZ|STDEV|MEAN|CHI|D|DENSITY|RGB)_\w+|[CHLABXYZ]|H°|DE\w*|DENSITY"
    r"|SAMPLE_?(ID|NAME)|[RG]|INDEX|NO\.?|#|ROW|COL(UMN)?|PAGE|STRIP|DATE\w*|TIME\w*|NOTES?"
    r"|COMMENTS?|REMARKS?|STRING|"
)
# For a heading as it is written, such as L*(D65) or a* (D50/2°).
LIGHT_IN_HEADING = re.compile(r"\s*\(((?:D\d\d|FL?\d+|[AC])\b[^)]*)\)$")


@dataclass
class Fields:
    """The meanings of a table's columns. Each column is given by its index."""

    inks: dict[int, str | int] = field(default_factory=dict)  # to a name, or a number from 1
    primaries: dict[int, str] = field(default_factory=dict)  # to a hex digit for each ink's drop
    wavelengths: dict[int, float] = field(default_factory=dict)  # to nanometres
    pairs: list[int] = field(default_factory=list)  # of wavelengths, each with its reading after it
    lab: list[int] = field(default_factory=list)  # L*, a* and b*, or empty
    xyz: list[int] = field(default_factory=list)
    rgb: list[int] = field(default_factory=list)
    labels: dict[str, int] = field(default_factory=dict)  # of patch names, the most telling first
    settings: dict[str, int] = field(default_factory=dict)  # of the instrument, by their keywords
    light: str | None = None  # the illuminant and observer in the headings of `lab` or `xyz`
    tint: int | None = None  # of a spot ink's percentage
    backing: int | None = None  # of what a patch is printed over
    pattern: int | None = None  # of a patch's 2x2 patterns
    places: dict[str, int] = field(default_factory=dict)  # by their names in PLACE_FIELDS
    unknown: list[int] = field(default_factory=list)

    @property
    def has_colour(self) -> bool:
        """Whether there are spectra, Lab or XYZ."""
        return bool(self.wavelengths or self.pairs or self.lab or self.xyz)


def _plain(heading: str) -> str:
    """Return a heading without its light, stars and percent sign, with underscores for spaces."""
    bare = re.sub(r"\(%\)|\[%\]|[*%]", "", LIGHT_IN_HEADING.sub("", heading))
    return re.sub(r"[\s-]+", "_", bare.strip())


def _channel_columns(names: list[str], space: str) -> list[int]:
    """Return the columns of a colour space such as LAB, headed LAB_L or L and so on, or none."""
    names = [re.sub(r"^CIE_?|^S(?=RGB)|_(VALUE|WERT|STAR)$", "", name) for name in names]
    prefixed = [f"{space}_{letter}" for letter in space]
    if all(name in names for name in prefixed):
        return [names.index(name) for name in prefixed]
    # B and Y belong to two spaces each, so three letters in a row count for most.
    runs = (i for i in range(len(names)) if names[i : i + 3] == list(space))
    if (start := next(runs, None)) is not None:
        return [start, start + 1, start + 2]
    each_once = all(names.count(letter) == 1 for letter in space)
    return [names.index(letter) for letter in space] if each_once else []


def recognise(headings: list[str]) -> Fields:
    """Return what the columns under these headings hold."""
    written = [_plain(heading) for heading in headings]
    names = [name.upper() for name in written]

    def first_column(pattern: str) -> int | None:
        return next((i for i, name in enumerate(names) if re.fullmatch(pattern, name)), None)

    fields = Fields(
        lab=_channel_columns(names, "LAB"),
        xyz=_channel_columns(names, "XYZ"),
        rgb=_channel_columns(names, "RGB"),
        labels={name: names.index(name) for name in _LABELS if name in names},
        settings={
            keyword: i
            for keyword, pattern in _SETTINGS.items()
            if (i := first_column(pattern)) is not None
        },
        tint=first_column(_TINT),
        backing=first_column("(SAMPLE_)?BACKING|BACKGROUND"),
        pattern=first_column("PATTERN"),
        places={name: names.index(name) for name in PLACE_FIELDS if name in names},
    )
    lights = (LIGHT_IN_HEADING.search(headings[i]) for i in fields.lab or fields.xyz)
    fields.light = next((light[1] for light in lights if light), None)
    taken = {*fields.lab, *fields.xyz, *fields.labels.values(), *fields.settings.values()}
    taken |= set(fields.places.values())
    taken |= {i for i in (fields.pattern, fields.tint, fields.backing) if i is not None}
    bare_inks: dict[int, str | int] = {}  # headed by no more than a name, such as C or Orange
    # "Sort" is Danish for black, but only beside other process inks.
    is_foreign = sum(inks.translated(name) in inks.PROCESS for name in written) > 2
    for i, name in enumerate(names):
        cased = name if written[i].islower() or name.startswith("CMYK_") else written[i]
        if i in taken or name.startswith(("RGB_", "XYY_")):
            continue
        if nanometres := _WAVELENGTH.fullmatch(name.replace(",", ".")):
            fields.wavelengths[i] = float(nanometres[1])
        elif name == "SPECTRAL_NM" and names[i + 1 : i + 2] in (["SPECTRAL_DEC"], ["SPECTRAL_PCT"]):
            fields.pairs.append(i)
            taken.add(i + 1)
        elif primary := re.fullmatch(r"NP_([0-9A-F]+)", name):
            fields.primaries[i] = primary[1]
        elif numbered := _NUMBERED_INK.fullmatch(name):
            fields.inks[i] = int(numbered[1], 10 if numbered[1].isdigit() else 16)
        elif lettered := _LETTERED_INK.fullmatch(cased):
            fields.inks[i] = INK_OF_LETTER[lettered[1]]
        elif ink := (inks.translated if is_foreign else inks.known)(written[i]):
            bare_inks[i] = ink
        else:
            fields.unknown.append(i)
    # Beside CMYK_C or a hue, a bare C is chroma.
    if fields.inks or (list(bare_inks.values()) == ["Cyan"] and {"H", "H°"} & set(names)):
        fields.unknown = sorted([*fields.unknown, *bare_inks])
    else:
        fields.inks = bare_inks
    return fields


def is_harmless(heading: str) -> bool:
    """Return whether a column under this heading can go unused without a note."""
    return _HARMLESS.fullmatch(_plain(heading).upper()) is not None
