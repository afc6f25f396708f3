"""The viewer's HTTP routes, which docs/viewer.md lists.

FastAPI fills each route's parameters from the query, so their names are public. Three groups of
them are shared, and arrive as one value: the session (`edition`), the `ViewSettings`, and `region`.
"""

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
from preview.inspection.probe_json import probe_report
from preview.rendering.planning.geometry import Progress, checked_region
from preview.viewer.generations import Generations
from preview.viewer.session import LEVELS_PAST_ONE_TO_ONE, Session, ViewSettings
from preview_kernels.contract import Array

_STATIC = Path(__file__).with_name("static")
_MEDIA_TYPES = {
    ".html": "text/html",
    ".js": "text/javascript",
    ".css": "text/css",
    ".svg": "image/svg+xml",
}
# On every answer: the page loads nothing from elsewhere, and no other page may embed any of it.
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'self'; img-src 'self' blob: data:; frame-ancestors 'none'"
    ),
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_MAX_VIEW_PIXELS = 36_000_000  # a little more than an 8K screen has
_MAX_URL_LENGTH = 2000  # far more than the page's own requests need
_OVERVIEW_LEVEL = 10  # of the pyramid: the whole sheet in at most 2**10 pixels a side
_NUMBER_LIST = r"^[-0-9.,e+]*$"


def _png(pixels: Array, pyramid: "preview.Pyramid | None" = None) -> bytes:
    """Return uint8 RGB or RGBA pixels as a PNG, with the profile of `pyramid` unless that is sRGB.

    It is not compressed, since it goes no further than this computer.
    """
    space = pyramid.tiler.display_space if pyramid else "srgb"
    profile = None if space == "srgb" else display.profile(space)
    Image.fromarray(pixels).save(file := io.BytesIO(), "PNG", compress_level=0, icc_profile=profile)
    return file.getvalue()


def _data_url(pixels: Array) -> str:
    """Return uint8 sRGB pixels as a PNG in a data URL."""
    return "data:image/png;base64," + base64.b64encode(_png(pixels)).decode()


def _parse_numbers(text: str, count: int | None = None) -> list[float]:
    """Return the finite numbers between the commas of `text`, which must be `count` if given."""
    try:
        numbers = [float(part) for part in text.split(",") if part]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)) or count not in (None, len(numbers)):
        raise PreviewError(f"{text!r} is not a list of {count or 'some'} numbers")
    return numbers


def _refusal(status: int, message: str) -> Response:
    """Return an error response, whose message the web page shows to the user."""
    return JSONResponse({"error": message}, status, _HEADERS)


def _static_route(content: bytes, media_type: str) -> Callable[[], Response]:
    """Return a route that always answers with `content`."""
    return lambda: Response(content, media_type=media_type)


def _pyramid_for_view(
    session: Session, settings: ViewSettings, zoom: float, region: list[float]
) -> "preview.Pyramid":
    """Return the pyramid for `settings`, or refuse a view that is larger than any screen."""
    pyramid = session.pyramid(settings)
    if math.prod(pyramid.proof.size(zoom, region)) > _MAX_VIEW_PIXELS:
        raise PreviewError("that view is too large for the viewer; use halftone-preview render")
    return pyramid


def _add_guards(app: FastAPI, port: int) -> None:
    """Make `app` refuse other sites' requests, and answer bad input with a message in JSON."""
    suffixes = (":80", "") if port == 80 else (f":{port}",)  # a browser leaves HTTP's own port out
    hosts = {f"{name}{suffix}" for name in ("127.0.0.1", "localhost") for suffix in suffixes}

    @app.middleware("http")
    async def guard(request: Request, answer: Callable[[Request], Awaitable[Response]]) -> Response:
        # A web page elsewhere could point a name of its own at this computer, or embed our routes.
        if request.headers.get("host", "").lower() not in hosts:
            return _refusal(400, "this viewer answers only as 127.0.0.1 or localhost")
        is_cross_site = request.headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        origin = request.headers.get("origin", "").removeprefix("http://")
        # Another site may link to the page itself.
        if (is_cross_site and request.url.path != "/") or origin not in ("", *hosts):
            return _refusal(403, "this viewer answers only its own page")
        if len(str(request.url)) > _MAX_URL_LENGTH:
            return _refusal(414, "the request is too long")
        response = await answer(request)
        response.headers.update(_HEADERS)
        return response

    app.add_exception_handler(PreviewError, lambda _, error: _refusal(400, str(error)))
    app.add_exception_handler(
        RequestValidationError, lambda *_: _refusal(400, "a value is out of range")
    )


def application(session: Session, port: int, check_progress: Progress | None = None) -> FastAPI:
    """Return the web application that shows `session`, for a server that listens on `port`.

    `check_progress` follows the progress of the check, and may raise to stop it.
    """
    app = FastAPI(openapi_url=None)
    _add_guards(app, port)
    generations = Generations(session)
    app.router.on_shutdown.append(generations.close)

    # However many ask at once, only so many pictures and tools are under way and in memory. Tiles
    # that wait for the overview have slots to themselves, so that they cannot hold up closer ones.
    tile_slots = threading.Semaphore(2 * threads.cores())
    overview_tile_slots = threading.Semaphore(4)
    frame_slots, tool_slots = threading.Semaphore(2), threading.Semaphore(1)

    def requested_session(edition: Annotated[int | None, Query(ge=0)] = None) -> Session:
        """Return the newest session, unless the request is for an older generation."""
        return generations.session(edition)

    SessionParam: TypeAlias = Annotated[Session, Depends(requested_session)]
    initial = session.initial_settings

    def requested_settings(
        session: SessionParam,
        model: Annotated[int, Query(ge=0)] = 0,
        illuminant: Annotated[int, Query(ge=0)] = 0,
        paper: bool = initial.simulate_paper,
        gamut: bool = initial.gamut_warning,
        hidden: Annotated[str | None, Query(pattern=r"^[0-9,]{0,100}$")] = None,
        shifts: Annotated[str | None, Query(pattern=_NUMBER_LIST)] = None,
        follow: bool = initial.follow_screen,
        wide: bool = False,
        bits: Annotated[int | None, Query(ge=0)] = None,
        other: bool = False,
    ) -> ViewSettings:
        """Return the settings in a request. Those that it leaves out are the first view's."""
        settings = replace(
            session.initial_settings,
            model_index=model,
            illuminant_index=illuminant,
            simulate_paper=paper,
            gamut_warning=gamut,
            follow_screen=follow,
            display_p3=wide,
            raw_plate=bits,
            show_other_job=other,
        )
        if hidden is not None:
            settings = replace(settings, hidden_plates=frozenset(map(int, _parse_numbers(hidden))))
        if shifts is not None:
            offsets = _parse_numbers(shifts, 2 * len(session.job.inks))  # dx, dy, dx, dy, ...
            shifts_px = tuple(zip(offsets[::2], offsets[1::2], strict=True))
            settings = replace(settings, shifts_px=shifts_px)
        return settings

    def requested_region(
        session: SessionParam, region: Annotated[str | None, Query(pattern=_NUMBER_LIST)] = None
    ) -> list[float]:
        """Return a request's x, y, width and height in halftone pixels, or the whole page's."""
        return list(checked_region(session.job, _parse_numbers(region, 4) if region else None))

    SettingsParam: TypeAlias = Annotated[ViewSettings, Depends(requested_settings)]
    RegionParam: TypeAlias = Annotated[list[float], Depends(requested_region)]

    for file in _STATIC.iterdir():
        if file.suffix in _MEDIA_TYPES:
            route = "/" if file.name == "index.html" else f"/{file.name}"
            app.add_api_route(route, _static_route(file.read_bytes(), _MEDIA_TYPES[file.suffix]))

    @app.get("/job.json")
    def describe_job() -> Any:
        """Return the job's size, plates and first settings, and the number of its generation."""
        generation = generations.number
        return generations.session(generation).description() | {"edition": generation}

    @app.get("/changes.json")
    def list_changed_files(edition: int) -> Any:
        """Return the files that have changed on disk, or that another tab has reloaded the job."""
        reloaded = edition != generations.number
        files = [] if reloaded else generations.session(None).changed_files()
        return {"files": files, "reloaded": reloaded}

    @app.post("/reload")
    def reload_plates() -> Any:
        """Open the plates again, if any has changed."""
        generations.advance(lambda old: old.reloaded() if old.changed_files() else None)
        return {}

    @app.post("/page")
    def turn_to_page(number: Annotated[int, Query(ge=1)]) -> Any:
        """Open another page of the same files."""
        generations.advance(lambda old: old.reloaded(number))
        return {}

    @app.get("/thumbnail.json")
    def draw_thumbnail(page: Annotated[int, Query(ge=1)]) -> Any:
        """Return any page's small "picture" as a data URL, or the "error" that it gives."""
        try:
            return {"picture": _data_url(generations.session(None).thumbnail(page))}
        except PreviewError as error:
            return {"error": str(error)}

    @app.get("/check.json")
    def check_job(session: SessionParam) -> Any:
        """Return what `preview.check` says of the page."""

        def stop_if_unwanted(share_done: float) -> None:
            if generations.session(None) is not session:
                raise PreviewError("the page has been turned or reloaded")
            if check_progress:
                check_progress(share_done)

        return session.verdict(stop_if_unwanted)

    @app.post("/colour")
    def set_ink_colour(
        session: SessionParam,  # not used, but it refuses the plate numbers of an older generation
        plate: Annotated[int, Query(ge=0)],
        value: Annotated[str, Query(pattern=r"^(none|#[0-9a-fA-F]{6}|[-0-9.,+]{5,40})$")],
    ) -> Any:
        """Give a plate the colour "#rrggbb" or "L,a,b", or with "none" declare it to be no ink."""
        colour = None if value == "none" else value if value[0] == "#" else _parse_numbers(value, 3)
        generations.advance(lambda old: old.with_ink_colour(plate, colour))
        return {}

    @app.get("/proof.dzi")
    def describe_deep_zoom(settings: SettingsParam, session: SessionParam) -> Response:
        """Return the Deep Zoom descriptor of the tiles under /proof_files."""
        pyramid = session.pyramid(settings)
        xml = pyramid.descriptor(level=pyramid.level_count - 1 - LEVELS_PAST_ONE_TO_ONE)
        return Response(xml, media_type="application/xml")

    @app.get("/{tree}_files/{level}/{column:int}_{row:int}.png")
    def render_tile(
        tree: str, level: int, column: int, row: int, settings: SettingsParam, session: SessionParam
    ) -> Response:
        """Return a tile. The tree "proof" ends at 1:1, as Deep Zoom does; "page" goes closer."""
        pyramid = session.pyramid(settings)
        level_counts = {
            "page": pyramid.level_count,
            "proof": pyramid.level_count - LEVELS_PAST_ONE_TO_ONE,
        }
        width, height = pyramid.size(level) if 0 <= level < level_counts.get(tree, 0) else (0, 0)
        if column * pyramid.tile_size >= width or row * pyramid.tile_size >= height:
            return _refusal(404, "there is no such tile")
        with overview_tile_slots if level < pyramid.tiler.overview_level else tile_slots:
            return Response(_png(pyramid.tile(level, column, row), pyramid), media_type="image/png")

    @app.get("/overview.png")
    def render_overview(settings: SettingsParam, session: SessionParam) -> Response:
        """Return the whole sheet as far as it is rendered, with that share in the header X-Done."""
        pyramid = session.pyramid(settings)
        with frame_slots:
            share_done, pixels = pyramid.tiler.partial_picture(_OVERVIEW_LEVEL)
        headers = {"X-Done": str(share_done)}
        return Response(_png(pixels, pyramid), media_type="image/png", headers=headers)

    @app.get("/draft.png")
    def render_draft(
        zoom: float, region: RegionParam, settings: SettingsParam, session: SessionParam
    ) -> Response:
        """Return a quick picture from earlier counts, or status 204 if none is had or needed."""
        with frame_slots:
            pyramid = _pyramid_for_view(session, settings, zoom, region)
            tiler = pyramid.tiler
            if not tiler.is_filling or (pixels := tiler.draft(zoom, region)) is None:
                return Response(status_code=204)
            return Response(_png(pixels, pyramid), media_type="image/png")

    @app.get("/view.png")
    def render_frame(
        zoom: float, region: RegionParam, settings: SettingsParam, session: SessionParam
    ) -> Response:
        """Return a region rendered at exactly `zoom`, as the page shows it once the view rests."""
        with frame_slots:
            pyramid = _pyramid_for_view(session, settings, zoom, region)
            return Response(_png(pyramid.render(zoom, region), pyramid), media_type="image/png")

    @app.get("/view.tif")
    def download_frame(
        zoom: float, region: RegionParam, settings: SettingsParam, session: SessionParam
    ) -> Response:
        """Return a region rendered at `zoom`, as a TIFF file to save."""
        with frame_slots, tempfile.TemporaryDirectory() as folder:
            proof = _pyramid_for_view(session, settings, zoom, region).proof
            proof.save(path := Path(folder, "view.tif"), zoom, region)
            headers = {"Content-Disposition": 'attachment; filename="view.tif"'}
            return Response(path.read_bytes(), media_type="image/tiff", headers=headers)

    @app.get("/probe.json")
    def probe_region(region: RegionParam, settings: SettingsParam, session: SessionParam) -> Any:
        """Return a region's coverages and colour: those of the proof, even while bits are shown."""
        with frame_slots:
            return probe_report(session.proof(replace(settings, raw_plate=None)), region)

    @app.get("/screens.json")
    def measure_screens(region: RegionParam, settings: SettingsParam, session: SessionParam) -> Any:
        """Return the screen of each shown plate in a region."""
        with tool_slots:
            proof = session.pyramid(settings).proof
            return [asdict(screen) for screen in preview.measure_screens(proof, region)]

    @app.get("/maps/{tool}.json")
    def make_map(
        tool: Literal["ink", "dots", "moire", "compare"],
        value: float,
        region: RegionParam,
        settings: SettingsParam,
        session: SessionParam,
        against: Annotated[str, Query(pattern=r"^(job|(model|illuminant):[0-9]{1,2})$")] = "job",
    ) -> Any:
        """Return the summary of a tool's map, with its marks as a PNG in a data URL.

        `value` is the tool's threshold: total ink in percent, a dot's diameter in micrometres, or a
        colour difference. `against` is for "compare", as `Session.reference_proof` takes it.
        """
        settings = replace(settings, raw_plate=None)
        proof = session.proof(settings)
        with tool_slots:
            if tool == "ink":
                page_map = preview.total_ink(proof, value / 100, region)
            elif tool == "dots":
                page_map = preview.small_dots(proof, value, region)
            elif tool == "moire":
                page_map = preview.moire(proof, region, threshold=value)
            else:
                reference = session.reference_proof(settings, against)
                page_map = preview.compare(proof, reference, region, threshold=value)
            overlay = _data_url(page_map.overlay())
            return page_map.summary() | {"region": page_map.region, "overlay": overlay}

    return app
