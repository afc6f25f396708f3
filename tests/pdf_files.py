"""Small PDFs, written in the PDF's own syntax, for the tests and the fuzzer."""

import io
import shutil
import struct
import zlib
from functools import cache

import numpy as np
import pikepdf

import preview
from helpers import needs
from profile_files import output_profile

FILL = "0 0 999 999 re f"


def needs_ghostscript():
    needs(shutil.which("gs"), "Ghostscript")


def stream(data, keys=""):
    data = data.encode("latin-1") if isinstance(data, str) else data
    return b"<< %s /Length %d >>\nstream\n%s\nendstream" % (keys.encode(), len(data), data)


def page(content, resources="", keys="", size=(36, 36)):
    return content, f"/MediaBox [0 0 {size[0]} {size[1]}] /Resources << {resources} >> {keys}"


def pdf_bytes(*pages, objects=(), catalogue=""):
    """`objects` are numbered from 3, so the first is `3 0 R`."""
    first = 3 + len(objects)
    kids = " ".join(f"{first + 2 * i} 0 R" for i in range(len(pages)))
    bodies = [
        f"<< /Type /Catalog /Pages 2 0 R {catalogue} >>",
        f"<< /Type /Pages /Kids [{kids}] /Count {len(pages)} >>",
        *objects,
    ]
    for content, keys in pages:
        bodies.append(f"<< /Type /Page /Parent 2 0 R /Contents {len(bodies) + 2} 0 R {keys} >>")
        bodies.append(content if isinstance(content, bytes) else stream(content))
    data, table = b"%PDF-1.6\n", f"xref\n0 {len(bodies) + 1}\n0000000000 65535 f \n"
    for number, body in enumerate(bodies, 1):
        table += f"{len(data):010} 00000 n \n"
        body = body.encode("latin-1") if isinstance(body, str) else body
        data += b"%d 0 obj\n%s\nendobj\n" % (number, body)
    trailer = f"trailer\n<< /Size {len(bodies) + 1} /Root 1 0 R >>\nstartxref\n{len(data)}\n%%EOF\n"
    return data + (table + trailer).encode()


def write_pdf(path, *pages, **options):
    needs_ghostscript()
    path.write_bytes(pdf_bytes(*pages, **options))
    return path


def spot(name, solid="0 1 1 0", alternate="/DeviceCMYK", paper="0 0 0 0"):
    transform = f"<< /FunctionType 2 /Domain [0 1] /C0 [{paper}] /C1 [{solid}] /N 1 >>"
    return f"[/Separation /{name} {alternate} {transform}]"


LAB = "[/Lab << /WhitePoint [0.9642 1 0.8249] /Range [-128 127 -128 127] >>]"
OVERPRINT = "/ExtGState << /Over << /OP true /op true /OPM 1 >> >>"


def spot_page(name, tint=1, **options):
    return page(f"/S cs {tint} scn {FILL}", f"/ColorSpace << /S {spot(name, **options)} >>")


def intent(name="Custom", profile="/DestOutputProfile 3 0 R"):
    keys = f"/Type /OutputIntent /S /GTS_PDFX /OutputConditionIdentifier ({name}) {profile}"
    return f"/OutputIntents [<< {keys} >>]"


@cache
def newsprint_profile():
    """A profile of the model newsprint, which separates every colour into black ink alone."""
    forward = output_profile(preview.load_model("newsprint"), nodes=5)
    count = int.from_bytes(forward[128:132], "big")
    entries = struct.iter_unpack(">4s2I", forward[132 : 132 + 12 * count])
    tags = {name: forward[start : start + size] for name, start, size in entries}
    grid = np.zeros((2, 2, 2, 4), ">u2")
    grid[0, ..., 3] = 65535
    straight, identity = b"\0\0\xff\xff", (65536 * np.eye(3)).astype(">i4").tobytes()
    head = b"mft2" + bytes(4) + bytes([3, 4, 2, 0]) + identity + struct.pack(">2H", 2, 2)
    tags[b"B2A0"] = tags[b"B2A1"] = head + straight * 3 + grid.tobytes() + straight * 4
    table, bodies = b"", b""
    for name, body in tags.items():
        table += struct.pack(">4s2I", name, 132 + 12 * len(tags) + len(bodies), len(body))
        bodies += body + bytes(-len(body) % 4)
    rest = forward[4:128] + struct.pack(">I", len(tags)) + table + bodies
    return struct.pack(">I", 4 + len(rest)) + rest


def function(keys, data=None):
    """A PDF function as pikepdf gives it, with the document that must outlive it."""
    body = f"<< {keys} >>" if data is None else stream(data, keys)
    pdf = pikepdf.open(io.BytesIO(pdf_bytes(page(""), objects=[body])))
    return pdf.get_object(3, 0), pdf


def pdf_of_everything():
    """A page with one of each thing that is looked for, in plain text so that damage reaches it."""
    four = "/Range [0 1 0 1 0 1 0 1]"
    spaces = (
        f"/A {spot('A#20B', '61 66 85', LAB, '100 0 0')} /B [/Separation /B /DeviceCMYK 4 0 R] "
        f"/C [/DeviceN [/C /None] [/ICCBased 3 0 R] 5 0 R << /Colorants << /D {spot('D')} >> >>] "
        "/D [/Indexed [/Separation /E /DeviceCMYK << /FunctionType 3 /Domain [0 1] /Bounds [] "
        "/Encode [0 1] /Functions [4 0 R] >>] 0 <00>]"
    )
    resources = (
        f"/ColorSpace << {spaces} >> /XObject << /X 7 0 R /I 8 0 R >> "
        "/ExtGState << /G << /HT << /Default << /TransferFunction 4 0 R >> >> /TR [4 0 R] >> >> "
        "/Font << /F << /CharProcs << /a 7 0 R >> >> >>"
    )
    objects = [
        stream("profile", "/N 4"),
        stream("abcdefgh", f"/FunctionType 0 /Domain [0 1] /Size [2] /BitsPerSample 8 {four}"),
        stream(
            "{2 copy gt {exch} if 4 2 div 1 roll 1 index dup}",
            f"/FunctionType 4 /Domain [0 1 0 1] {four}",
        ),
        "<< /Type /OCG /Name (Notes) /Usage << /Print << /PrintState /OFF >> >> >>",
        stream("1 0 0 rg", "/Subtype /Form /Group << /CS /DeviceRGB >>"),
        stream(
            "ffda>", "/Subtype /Image /ColorSpace /DeviceGray /Filter [/ASCIIHexDecode /DCTDecode]"
        ),
    ]
    keys = "/Rotate 90 /UserUnit 2 /Annots [<< /F 4 /AP << /N << /On 7 0 R >> >> >>]"
    layers = "/OCProperties << /OCGs [6 0 R] /D << /ON [6 0 R] >> >>"
    content = page("/A cs /B cs /C cs /D cs /X Do /I Do /G gs /F 9 Tf", resources, keys)
    return pdf_bytes(content, objects=objects, catalogue=f"{intent('FOGRA39')} {layers}")


def flate(data):
    return zlib.compress(data.encode() if isinstance(data, str) else data)
