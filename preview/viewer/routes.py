"""The viewer's HTTP routes. docs/viewer.md lists them."""

import base64
import io
import math
import tempfile
import threading
from collections.abc import Awaitable, Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

from fastapi import Depends, FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from PIL import Image

import preview
from preview import threads
from preview.colorimetry import display
from preview.errors import PreviewError
from preview.rendering.planning.geometry import Progress, checked_region
from preview.viewer.editions import Editions
from preview.viewer.session import LEVELS_PAST_ONE_TO_ONE, Session, Settings
from preview_kernels.contract import Array

_STATIC = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' blob: data:; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_MOST_PIXELS = 36_000_000  # an 8K screen
_MOST_URL = 2000
_NUMBERS = r"^[-0-9.,e+]*$"


def _png(pixels: Array, pyramid: "preview.Pyramid | None" = None) -> bytes:
    """Uncompressed, since it goes no further than this computer."""
    space = pyramid.tiler.display_space if pyramid else "srgb"
    profile = None if space == "srgb" else display.profile(space)
    Image.fromarray(pixels).save(file := io.BytesIO(), "PNG", compress_level=0, icc_profile=profile)
    return file.getvalue()


def _numbers(text: str, count: int | None = None) -> list[float]:
    try:
        values = [float(part) for part in text.split(",") if part]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)) or count not in (None, len(values)):
        raise PreviewError(f"{text!r} is not a list of {count or 'some'} numbers")
    return values


def _refusal(status: int, message: str) -> Response:
    return JSONResponse({"error": message}, status, _HEADERS)


def application(session: Session, port: int, checking: Progress | None = None) -> FastAPI:
    """`checking` follows the progress of the check, and may raise to stop it."""
    app = FastAPI(openapi_url=None)
    hosts = {
        f"{name}{suffix}"
        for name in ("127.0.0.1", "localhost")
        for suffix in (f":{port}", *[""] * (port == 80))
    }
    # However many ask at once, only so many pictures and tools are under way and in memory.
    tiles, small_tiles = threading.Semaphore(2 * threads.cores()), threading.Semaphore(4)
    frames, tools = threading.Semaphore(2), threading.Semaphore(1)

    @app.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        # A web page elsewhere could point a name of its own at this computer, or embed our routes.
        if request.headers.get("host", "").lower() not in hosts:
            return _refusal(400, "this viewer answers only as 127.0.0.1 or localhost")
        if (
            request.headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
            and request.url.path != "/"
        ) or request.headers.get("origin", "").removeprefix("http://") not in ("", *hosts):
            return _refusal(403, "this viewer answers only its own page")
        if len(str(request.url)) > _MOST_URL:
            return _refusal(414, "the request is too long")
        response = await answer(request)
        response.headers.update(_HEADERS)
        return response

    app.add_exception_handler(PreviewError, lambda _, error: _refusal(400, str(error)))
    app.add_exception_handler(
        RequestValidationError, lambda *_: _refusal(400, "a value is out of range")
    )

    editions = Editions(session)
    app.router.on_shutdown.append(editions.close)

    def current(edition: Annotated[int | None, Query(ge=0)] = None) -> Session:
        return editions.session(edition)

    Open: TypeAlias = Annotated[Session, Depends(current)]
    start = session.start

    def settings(
        session: Open,
        model: Annotated[int, Query(ge=0)] = 0,
        illuminant: Annotated[int, Query(ge=0)] = 0,
        paper: bool = start.paper,
        gamut: bool = start.gamut,
        hidden: Annotated[str | None, Query(pattern=r"^[0-9,]{0,100}$")] = None,
        shifts: Annotated[str | None, Query(pattern=_NUMBERS)] = None,
        follow: bool = start.follow,
        wide: bool = False,
        bits: Annotated[int | None, Query(ge=0)] = None,
        other: bool = False,
    ) -> Settings:
        found = replace(session.start, model=model, illuminant=illuminant, paper=paper, gamut=gamut)
        found = replace(found, follow=follow, wide=wide, bits=bits, other=other)
        if hidden is not None:
            found = replace(found, hidden=frozenset(map(int, _numbers(hidden))))
        if shifts is not None:
            moves = _numbers(shifts, 2 * len(session.job.inks))
            found = replace(found, shifts=tuple(zip(moves[::2], moves[1::2], strict=True)))
        return found

    def area(
        session: Open, region: Annotated[str | None, Query(pattern=_NUMBERS)] = None
    ) -> list[float]:
        return list(checked_region(session.job, _numbers(region, 4) if region else None))

    Seen: TypeAlias = Annotated[Settings, Depends(settings)]
    Region: TypeAlias = Annotated[list[float], Depends(area)]

    def bounded(
        session: Session, seen: Settings, zoom: float, region: list[float]
    ) -> "preview.Pyramid":
        pyramid = session.pyramid(seen)
        if math.prod(pyramid.proof.size(zoom, region)) > _MOST_PIXELS:
            raise PreviewError("that view is too large for the viewer; use halftone-preview render")
        return pyramid

    for file in _STATIC.iterdir():
        if file.suffix in _TYPES:
            route = "/" if file.name == "index.html" else f"/{file.name}"
            app.add_api_route(route, _constant(file.read_bytes(), _TYPES[file.suffix]))

    @app.get("/job.json")
    def job() -> Any:
        edition = editions.number
        return editions.session(edition).description() | {"edition": edition}

    @app.get("/changes.json")
    def changes(edition: int) -> Any:
        reloaded = edition != editions.number
        return {"files": [] if reloaded else editions.session(None).changes(), "reloaded": reloaded}

    @app.post("/reload")
    def reload() -> Any:
        editions.renew(lambda old: old.reloaded() if old.changes() else None)
        return {}

    @app.post("/page")
    def page(number: Annotated[int, Query(ge=1)]) -> Any:
        editions.renew(lambda old: old.reloaded(number))
        return {}

    @app.get("/check.json")
    def checked(session: Open) -> Any:
        return session.checked(checking)

    @app.post("/colour")
    def colour(
        session: Open,
        plate: Annotated[int, Query(ge=0)],
        value: Annotated[str, Query(pattern=r"^(none|#[0-9a-fA-F]{6}|[-0-9.,+]{5,40})$")],
    ) -> Any:
        given = None if value == "none" else value if value[0] == "#" else _numbers(value, 3)
        editions.renew(lambda old: old.answered(plate, given))
        return {}

    @app.get("/proof.dzi")
    def descriptor(seen: Seen, session: Open) -> Response:
        pyramid = session.pyramid(seen)
        text = pyramid.descriptor(level=pyramid.level_count - 1 - LEVELS_PAST_ONE_TO_ONE)
        return Response(text, media_type="application/xml")

    @app.get("/{tree}_files/{level}/{column:int}_{row:int}.png")
    def tile(tree: str, level: int, column: int, row: int, seen: Seen, session: Open) -> Response:
        """Deep Zoom ends at 1:1, as its descriptor says; the page's own tiles go closer."""
        pyramid = session.pyramid(seen)
        levels = {
            "page": pyramid.level_count,
            "proof": pyramid.level_count - LEVELS_PAST_ONE_TO_ONE,
        }
        width, height = pyramid.size(level) if 0 <= level < levels.get(tree, 0) else (0, 0)
        if column * pyramid.tile_size >= width or row * pyramid.tile_size >= height:
            return _refusal(404, "there is no such tile")
        with small_tiles if level <= pyramid.tiler.last_small else tiles:
            return Response(_png(pyramid.tile(level, column, row), pyramid), media_type="image/png")

    @app.get("/overview.png")
    def overview(seen: Seen, session: Open) -> Response:
        pyramid = session.pyramid(seen)
        with frames:
            done, picture = pyramid.tiler.partial_picture(10)
        return Response(
            _png(picture, pyramid), media_type="image/png", headers={"X-Done": str(done)}
        )

    @app.get("/draft.png")
    def draft(zoom: float, region: Region, seen: Seen, session: Open) -> Response:
        with frames:
            pyramid = bounded(session, seen, zoom, region)
            tiler = pyramid.tiler
            if not tiler.is_filling or (picture := tiler.draft(zoom, region)) is None:
                return Response(status_code=204)
            return Response(_png(picture, pyramid), media_type="image/png")

    @app.get("/view.png")
    def frame(zoom: float, region: Region, seen: Seen, session: Open) -> Response:
        with frames:
            pyramid = bounded(session, seen, zoom, region)
            return Response(_png(pyramid.render(zoom, region), pyramid), media_type="image/png")

    @app.get("/view.tif")
    def download(zoom: float, region: Region, seen: Seen, session: Open) -> Response:
        with frames, tempfile.TemporaryDirectory() as folder:
            bounded(session, seen, zoom, region).proof.save(
                path := Path(folder, "view.tif"), zoom, region
            )
            saving = {"Content-Disposition": 'attachment; filename="view.tif"'}
            return Response(path.read_bytes(), media_type="image/tiff", headers=saving)

    @app.get("/probe.json")
    def probe(region: Region, seen: Seen, session: Open) -> Any:
        from preview.inspection.probe_json import probe_report

        with frames:
            return probe_report(session.proof(replace(seen, bits=None)), region)

    @app.get("/screens.json")
    def screens(region: Region, seen: Seen, session: Open) -> Any:
        with tools:
            return [
                asdict(screen)
                for screen in preview.measure_screens(session.pyramid(seen).proof, region)
            ]

    @app.get("/maps/{tool}.json")
    def mapped(
        tool: Literal["ink", "dots", "moire", "compare"],
        value: float,
        region: Region,
        seen: Seen,
        session: Open,
        against: Annotated[str, Query(pattern=r"^(job|(model|illuminant):[0-9]{1,2})$")] = "job",
    ) -> Any:
        seen = replace(seen, bits=None)
        proof = session.proof(seen)
        with tools:
            if tool == "ink":
                found = preview.total_ink(proof, value / 100, region)
            elif tool == "dots":
                found = preview.small_dots(proof, value, region)
            elif tool == "moire":
                found = preview.moire(proof, region, threshold=value)
            else:
                found = preview.compare(
                    proof, session.rival(seen, against), region, threshold=value
                )
            overlay = "data:image/png;base64," + base64.b64encode(_png(found.overlay())).decode()
            return found.summary() | {"region": found.region, "overlay": overlay}

    return app


def _constant(content: bytes, media_type: str) -> Callable[[], Response]:
    return lambda: Response(content, media_type=media_type)
