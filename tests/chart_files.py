"""One small chart in every dialect, for the tests and the fuzzer."""

import struct
import zlib

import numpy as np

import preview
from helpers import CMYK, WAVELENGTHS

INKS = np.array([[0, 0, 0, 0], [100, 0, 0, 0], [12.5, 40, 70, 5], [0, 100, 100, 100]])


SPECTRA = preview.load_model("coated").reflectance(INKS / 100).round(4)


FIELDS = ["SAMPLE_ID", *(f"CMYK_{c}" for c in "CMYK"), *(f"SPECTRAL_NM{w:g}" for w in WAVELENGTHS)]


def rows(inks=INKS, values=SPECTRA, gap="\t"):
    return [
        gap.join([f"A{i}", *(f"{v:g}" for v in row)])
        for i, row in enumerate(np.hstack([inks, values]))
    ]


def cgats(fields=FIELDS, data=None, head='ORIGINATOR "Müller, 20 °C"', sets=4):
    lines = ["CGATS.17", head, "BEGIN_DATA_FORMAT", "\t".join(fields), "END_DATA_FORMAT"]
    return "\n".join(
        [*lines, f"NUMBER_OF_SETS {sets}", "BEGIN_DATA", *(data or rows()), "END_DATA", ""]
    )


def cxf(conditions=("M1",)):
    objects = [
        f'<cc:Object ObjectType="Target" Name="T{i}"><cc:DeviceColorValues><cc:ColorCMYK>'
        + "".join(f"<cc:{ink}>{value}</cc:{ink}>" for ink, value in zip(CMYK, row, strict=True))
        + "</cc:ColorCMYK></cc:DeviceColorValues></cc:Object>"
        for i, row in enumerate(INKS)
    ]
    for condition in conditions:
        for spectrum in SPECTRA * (1 if condition == "M1" else 0.5):
            objects.append(
                "<cc:Object "
                f'ObjectType="{condition}_Measurement"><cc:ColorValues><cc:ReflectanceSpectrum '
                f'StartWL="380">{" ".join(map(str, spectrum))}'
                "</cc:ReflectanceSpectrum></cc:ColorValues></cc:Object>"
            )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<cc:CxF '
        f'xmlns:cc="urn:cxf">{"".join(objects)}</cc:CxF>'
    )


def calibration(at_half):
    """ArgyllCMS's table of curves."""
    data = ["0 0 0 0 0", "0.5" + f" {at_half}" * 4, "1 1 1 1 1"]
    return cgats([f"CMYK_{letter}" for letter in "ICMYK"], data, sets=3).replace("CGATS.17", "CAL")


def spot_cxf(objects, ramps="", lights=()):
    """`objects` are (name, type, spectrum or {light: Lab}); `lights` are (Id, light, observer)."""
    parts = []
    for name, kind, colour in objects:
        if isinstance(colour, dict):
            values = "".join(
                f'<ColorCIELab ColorSpecification="{light}"><L>{lab[0]}</L><A>{lab[1]}</A>'
                f"<B>{lab[2]}</B></ColorCIELab>"
                for light, lab in colour.items()
            )
        else:
            spectrum = " ".join(map(str, colour))
            values = f'<ReflectanceSpectrum StartWL="380">{spectrum}</ReflectanceSpectrum>'
        parts.append(
            f'<Object ObjectType="{kind}" Name="{name}" Id="{name}">'
            f"<ColorValues>{values}</ColorValues></Object>"
        )
    parts += [
        f'<ColorSpecification Id="{name}"><TristimulusSpec><Illuminant>{light}</Illuminant>'
        f"<Observer>{angle}_Degree</Observer></TristimulusSpec></ColorSpecification>"
        for name, light, angle in lights
    ]
    return f"<CxF>{''.join(parts)}{ramps}</CxF>"


def cxf_x4(inks):
    """For each ink's name, its spectra by (tint in percent, whether over black)."""
    objects, ramps = [], ""
    for number, (name, readings) in enumerate(inks.items()):
        ramps += f'<SpotInkCharacterisation SpotInkName="{name}">'
        for black, background in enumerate(("Substrate", "Process_Black")):
            ramps += f'<MeasurementSet Background="{background}">'
            for tint in (tint for tint, over in readings if over == black):
                objects.append((f"o{number}-{black}-{tint}", "Standard", readings[tint, black]))
                ramps += f'<Measurement TintLevel="{tint}" ObjectRef="{objects[-1][0]}"/>'
            ramps += "</MeasurementSet>"
        ramps += "</SpotInkCharacterisation>"
    return spot_cxf(objects, ramps)


def profile(**tags):
    table, bodies = b"", b""
    for name, body in tags.items():
        table += struct.pack(
            ">4sII", name.ljust(4).encode(), 132 + 12 * len(tags) + len(bodies), len(body)
        )
        bodies += body
    return bytes(36) + b"acsp" + bytes(88) + struct.pack(">I", len(tags)) + table + bodies


TEXT = b"text\0\0\0\0"


SHEET = "\n".join([",".join(["ID", *"CMYK", *(f"{w:g} nm" for w in WAVELENGTHS)]), *rows(gap=",")])


DIALECTS = {
    "plain": cgats().encode(),
    "byte-order mark and CRLF": cgats().replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": cgats().encode("utf-16"),
    "UTF-16 without a mark": cgats().encode("utf-16-be"),
    "Mac Roman and CR": cgats().replace("\n", "\r").encode("mac_roman"),
    "decimal commas": cgats(data=[row.replace(".", ",") for row in rows()]).encode(),
    "spaces": cgats().replace("\t", "  ").encode(),
    "through a spreadsheet": cgats().replace("\t", ";").replace("\n", ";;;\n").encode(),
    "percent spectra": cgats(data=rows(values=SPECTRA * 100)).encode(),
    "inks from 0 to 1": cgats(data=rows(inks=INKS / 100)).encode(),
    "rows that run on": cgats(
        data=[row.replace("\t", "\n", 9).replace("\n", " ", 8) for row in rows()]
    ).encode(),
    "inks in another order": cgats(
        [FIELDS[0], *FIELDS[4:0:-1], *FIELDS[5:]], rows(inks=INKS[:, ::-1])
    ).encode(),
    "Argyll's second table": (cgats() + calibration(0.5)).replace("SPECTRAL_NM", "SPEC_").encode(),
    "CSV": SHEET.encode(),
    "CSV with titles": (
        "Press run 7;;\n\n" + SHEET.replace(",", ";").replace(".", ",") + "\n;;;\n"
    ).encode("cp1252"),
    "quoted CSV": "\n".join(
        '"' + line.replace(",", '","').replace(".", ",") + '"' for line in SHEET.split("\n")
    ).encode(),
    "TSV": SHEET.replace(",", "\t").encode("utf-16"),
    "CxF": cxf().encode(),
    "CxF in UTF-16": cxf().encode("utf-16"),
    "ICC targ": profile(targ=TEXT + cgats().encode() + b"\0"),
    "ICC CxF": profile(CxF=b"ZXML" + bytes(8) + zlib.compress(cxf().encode())),
    "ICC DevD and CIED": profile(
        DevD=TEXT + cgats(FIELDS[:5], rows(values=SPECTRA[:, :0])).encode(),
        CIED=TEXT + cgats([FIELDS[0], *FIELDS[5:]], rows(inks=INKS[:, :0])).encode(),
    ),
}


def ase(swatches):
    """Adobe Swatch Exchange, from (name, colour model, values), in one group."""
    blocks = [(0xC001, b"\0\1\0\0")]
    for name, model, values in swatches:
        label = struct.pack(">H", len(name) + 1) + f"{name}\0".encode("utf-16-be")
        blocks.append((1, label + model + struct.pack(f">{len(values)}fH", *values, 1)))
    body = b"".join(struct.pack(">HI", kind, len(block)) + block for kind, block in blocks)
    return b"ASEF\0\1\0\0" + struct.pack(">I", len(blocks)) + body


def acb(space, colours, prefix="", suffix=""):
    """An Adobe Color Book, from (name, stored bytes). `space` is 0 (RGB), 2 (CMYK) or 7 (Lab)."""

    def string(text):
        return struct.pack(">I", len(text)) + text.encode("utf-16-be")

    texts = b"".join(map(string, ("$$$/acb/Title=Shop^R", prefix, suffix, "")))
    records = b"".join(string(name) + b"code01" + bytes(stored) for name, stored in colours)
    counts = struct.pack(">4H", len(colours), 7, 3, space)
    return b"8BCB\0\1\x0b\xb8" + texts + counts + records + b"spflspot"


def jdf(*sets):
    """A JDF ticket with transfer curves, from (the set's name, {separation: points})."""
    pool = "".join(
        f'<jdf:TransferCurveSet Name="{name}">'
        + "".join(f'<jdf:TransferCurve Separation="{s}" Curve="{c}"/>' for s, c in curves.items())
        + "</jdf:TransferCurveSet>"
        for name, curves in sets
    )
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<jdf:JDF xmlns:jdf="http://www.CIP4.org/JDFSchema_1_1"><jdf:ResourcePool>'
        f"<jdf:TransferCurvePool>{pool}</jdf:TransferCurvePool></jdf:ResourcePool></jdf:JDF>"
    )
