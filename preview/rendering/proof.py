"""`Proof`: a job seen through a printer model."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from preview.bitmaps.job import Job
from preview.calibration.loading import load_model
from preview.charts.curves import PlateCurves, read_curves
from preview.charts.ramps import InkLibrary
from preview.default_model import DEFAULT_MODEL
from preview.errors import PreviewError
from preview.files import PathLike
from preview.models.coverage import lattice
from preview.models.model import Model
from preview.rendering.output import cluster, saving
from preview.rendering.pipelines.pipeline import RenderPipeline
from preview.rendering.pipelines.renderer import Renderer
from preview.rendering.planning import backend_choice, geometry
from preview.rendering.planning.geometry import Progress, Region
from preview.rendering.planning.settings import ProofSettings, Shifts
from preview_kernels import patterns
from preview_kernels.contract import Array


@dataclass(frozen=True, eq=False)
class Probe:
    """The dots in an area of the page, and their colour. `Proof.probe` makes one.

    Attributes
    ----------
    coverages : dict of str to float
        The share of the area that each ink covers, from 0 to 1.
    npac : ndarray
        The share of the area under each primary, from 0 to 1. The first ink varies fastest.
    wavelengths : ndarray
        The wavelengths of `reflectance`, in nanometres.
    reflectance : ndarray
        The predicted spectrum, in which a perfect white is 1.
    lab : ndarray
        The absolute L*, a* and b*, under the proof's light.
    tints : dict of str to float
        Each ink's tint in the file, from 0 to 1. Without plate curves it is the coverage.

    Examples
    --------
    >>> probe = preview.Proof(preview.Job.from_arrays({"Cyan": np.ones((8, 8))})).probe()
    >>> probe.coverages, probe.lab.round().tolist()
    ({'Cyan': 1.0}, [56.0, -35.0, -53.0])
    """

    coverages: dict[str, float]
    npac: Array
    wavelengths: Array
    reflectance: Array
    lab: Array
    tints: dict[str, float] = field(default_factory=dict)

    @property
    def total_ink(self) -> float:
        """The sum of the coverages, in which 3.0 means 300%."""
        return sum(self.coverages.values())


class Proof:
    """A job as it will look in print, at any zoom.

    A proof never changes, and any number of threads may use it at once.

    Parameters
    ----------
    job : Job
        The plates.
    model : Model, str or path
        The printer model, the name of a built-in one, a model file, or an ICC output profile.
        The default is "coated", or the output intent of the PDF that the job was opened from.
    mode : {"optical", "box"}
        How dots become pixels. "optical" keeps its tone at every zoom and adds no moire of its
        own. "box" gives each pixel the colour of exactly the area that it covers.
    backend : {"auto", "cpu", "cuda", "cuda:N"}
        Where to compute. "cuda" is the current GPU of the thread that makes the proof, and
        "cuda:1" is the second GPU. "auto" takes the current one if it works, is faster than the
        CPU, and the job is large.
    shift : mapping of str to (float, float), optional
        For some inks, how far their plates are moved right and down, in halftone pixels.
    hide : iterable of str
        The inks whose plates are left out.
    illuminant : str
        The light, as any CIE illuminant: "A", "D40" to "D250", "FL11", "LED-B3" and so on.
    observer : {2, 10}
        The CIE standard observer, in degrees.
    intent : {"relative", "absolute"}
        Whether the paper is shown as white, or in its own colour.
    gamut_warning : bool
        Whether to paint green the colours that the output cannot show.
    threads : int, optional
        The most threads to use, 1 or more. The default is one for each core.
    plate_curves : str or path, optional
        The file of the curves that the RIP made the plates with. The proof undoes them.
    ink_library : str, path, or iterable of these, optional
        Files in which to find the inks that the model lacks: CxF, CGATS, CSV, ASE or ACB.
    kinds : mapping of str to str, optional
        For some plates, what they are: "ink", "varnish", "die", "crease", "emboss", "foil", "glue"
        or "technical". By default their names tell. Only inks add to colour and total ink.
    overlays : iterable of str
        The plates that are no ink and are to be drawn over the print, or "all".
    display : {"srgb", "display-p3"}
        The colour space of the pictures. Display P3 holds more of a press's cyan and green.
    follow_screen : bool
        Whether to correct the model's dot gain for the screen that is on each part of each plate.
        The model must know its own `screen`.

    Attributes
    ----------
    job : Job
        The plates.
    model : Model
        The printer model, with the inks that were found for the job.
    mode : str
        "optical" or "box".
    inks : tuple of str
        The inks that are shown.

    Examples
    --------
    >>> proof = preview.Proof(preview.open("demo/plates"), shift={"Magenta": (8, 0)})
    >>> proof.render(1 / 8).shape
    (900, 1200, 3)
    """

    def __init__(
        self,
        job: Job,
        model: Model | PathLike = DEFAULT_MODEL,
        mode: str = "optical",
        backend: str = "auto",
        shift: Shifts | None = None,
        *,
        hide: Iterable[str] = (),
        illuminant: str = "D50",
        observer: int = 2,
        intent: str = "relative",
        gamut_warning: bool = False,
        threads: int | None = None,
        plate_curves: PathLike | PlateCurves | None = None,
        ink_library: PathLike | Iterable[PathLike] | InkLibrary | None = None,
        kinds: Mapping[str, str] | None = None,
        overlays: Iterable[str] = (),
        display: str = "srgb",
        follow_screen: bool = False,
    ) -> None:
        self.job, self.mode = job, mode
        if isinstance(plate_curves, str | os.PathLike):
            plate_curves = read_curves(Path(plate_curves))
        if ink_library is not None and not isinstance(ink_library, InkLibrary):
            paths = [ink_library] if isinstance(ink_library, str | os.PathLike) else ink_library
            ink_library = InkLibrary.read(map(Path, paths))
        settings = ProofSettings(
            job=job,
            model=model
            if isinstance(model, Model)
            else load_model(job.plate_set.model_to_load(model)),
            mode=mode,
            backend=backend,
            shift=dict(shift or {}),
            hide=(hide,) if isinstance(hide, str) else tuple(hide),
            illuminant=illuminant,
            observer=observer,
            intent=intent,
            gamut_warning=gamut_warning,
            threads=threads,
            plate_curves=plate_curves,
            ink_library=ink_library,
            kinds=dict(kinds or {}),
            overlays=(overlays,) if isinstance(overlays, str) else tuple(overlays),
            display=display,
            follow_screen=follow_screen,
        )
        self.renderer = Renderer(settings)  # internal
        self.model, self.inks = self.renderer.model, self.renderer.inks

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Proof, **vars(self.renderer.settings)), ()

    @property
    def backend(self) -> str:
        """Where the proof computes: "cpu", "cuda", or "cuda:N" if that was asked for."""
        return self.renderer.backend

    def changed(self, **settings: Any) -> "Proof":
        """Make a proof that differs from this one in some settings.

        Parameters
        ----------
        **settings
            Any parameters of `Proof`, with their new values.

        Returns
        -------
        Proof
            The new proof. It shares the plates that are already decoded.

        Examples
        --------
        >>> proof.changed(hide=["Black"], illuminant="A").inks
        ('Cyan', 'Magenta', 'Yellow')
        """
        with backend_choice.preferring(self.renderer.gpu_number):
            return Proof(**(vars(self.renderer.settings) | settings))

    def size(self, zoom: float, region: Region | None = None) -> tuple[int, int]:
        """Tell how large a render will be, without making it.

        Parameters
        ----------
        zoom : float
            Output pixels for each halftone pixel across, above 0 and at most 4096.
        region : (x, y, width, height), optional
            A part of the page, in halftone pixels. The default is the whole page.

        Returns
        -------
        (int, int)
            The width and the height, in output pixels.

        Examples
        --------
        >>> proof.size(1 / 8)
        (1200, 900)
        """
        x, y = geometry.viewport(self.job, zoom, region)
        return len(x.pixels), len(y.pixels)

    def render(
        self,
        zoom: float,
        region: Region | None = None,
        *,
        bits: int = 8,
        progress: Progress | None = None,
        on_device: bool = False,
    ) -> Array:
        """Render the print in sRGB, or in the proof's other `display` space.

        Output pixels are square on the paper. They lie on one grid that starts at the page's
        corner, and a region gets those whose top left corners are inside it. A pixel therefore
        has the same value in every region, and tiles fit together.

        Parameters
        ----------
        zoom : float
            Output pixels for each halftone pixel across, above 0 and at most 4096.
        region : (x, y, width, height), optional
            A part of the page, in halftone pixels. The default is the whole page.
        bits : int
            The bits in each sample, 8 or 16.
        progress : callable, optional
            It is called with the share that is done, from 0 to 1, and may raise to cancel.
        on_device : bool
            Whether to return a CuPy array that never left the GPU. It is yours, and is ready for
            whatever follows in your current stream.

        Returns
        -------
        ndarray
            The picture, of shape (height, width, 3) and type uint8 or uint16.

        Examples
        --------
        >>> picture = proof.render(0.5, (3200, 3600, 800, 400))
        >>> picture.shape, picture.dtype.name
        ((200, 400, 3), 'uint8')
        """
        source = self.renderer.colour_source(bits)
        return self.renderer.render_array(
            source, zoom, region, 3, f"uint{bits}", progress, on_device
        )

    def xyz(
        self,
        zoom: float,
        region: Region | None = None,
        *,
        progress: Progress | None = None,
        on_device: bool = False,
    ) -> Array:
        """Render the print as absolute CIE XYZ, under the proof's light.

        Parameters
        ----------
        zoom : float
            Output pixels for each halftone pixel across, above 0 and at most 4096.
        region : (x, y, width, height), optional
            A part of the page, in halftone pixels. The default is the whole page.
        progress : callable, optional
            It is called with the share that is done, from 0 to 1, and may raise to cancel.
        on_device : bool
            Whether to return a CuPy array that never left the GPU. It is yours, and is ready for
            whatever follows in your current stream.

        Returns
        -------
        ndarray
            The colours, of shape (height, width, 3) and type float32. A perfect white has Y = 1.

        Examples
        --------
        >>> paper = proof.xyz(1, (0, 0, 1, 1))
        >>> round(paper[0, 0, 1].item(), 2)
        0.88
        """
        source = self.renderer.colour_source(None)
        return self.renderer.render_array(source, zoom, region, 3, "float32", progress, on_device)

    def npac(
        self,
        zoom: float,
        region: Region | None = None,
        *,
        printed: bool = False,
        progress: Progress | None = None,
        on_device: bool = False,
    ) -> Array:
        """Count how the dots overlap under each output pixel.

        Parameters
        ----------
        zoom : float
            Output pixels for each halftone pixel across, above 0 and at most 4096.
        region : (x, y, width, height), optional
            A part of the page, in halftone pixels. The default is the whole page.
        printed : bool
            Whether to count the round dots of a model with a dot grid, in place of square pixels.
        progress : callable, optional
            It is called with the share that is done, from 0 to 1, and may raise to cancel.
        on_device : bool
            Whether to return a CuPy array that never left the GPU. It is yours, and is ready for
            whatever follows in your current stream.

        Returns
        -------
        ndarray
            Each pixel's share under each primary, from 0 to 1, of shape (height, width, primaries)
            and type float32. The first of `inks` varies fastest, so primary 0 is the paper.

        Examples
        --------
        >>> proof.npac(1 / 16, (3200, 3600, 800, 400)).shape
        (25, 50, 16)
        """
        source = partial(RenderPipeline.npac_strips, round_dots=printed)
        primaries = math.prod(self.renderer.levels)
        return self.renderer.render_array(
            source, zoom, region, primaries, "float32", progress, on_device
        )

    def patterns(
        self,
        zoom: float,
        region: Region | None = None,
        *,
        progress: Progress | None = None,
        on_device: bool = False,
    ) -> Array:
        """Count the 2x2 patterns under each output pixel, for up to four inks of one drop size.

        Parameters
        ----------
        zoom : float
            Output pixels for each halftone pixel across, above 0 and at most 4096.
        region : (x, y, width, height), optional
            A part of the page, in halftone pixels. The default is the whole page.
        progress : callable, optional
            It is called with the share that is done, from 0 to 1, and may raise to cancel.
        on_device : bool
            Whether to return a CuPy array that never left the GPU. It is yours, and is ready for
            whatever follows in your current stream.

        Returns
        -------
        ndarray
            Each pixel's share in each class of `pattern_classes`, from 0 to 1, of shape
            (height, width, classes) and type float32.

        Examples
        --------
        >>> proof.patterns(1 / 400, (3200, 3600, 800, 400)).shape
        (1, 2, 16576)
        """
        if set(self.renderer.levels) - {2}:
            raise PreviewError("2x2 patterns are counted for plates of one drop size")
        classes = len(pattern_classes(len(self.inks)))
        source = RenderPipeline.pattern_strips
        return self.renderer.render_array(
            source, zoom, region, classes, "float32", progress, on_device
        )

    def probe(self, region: Region | None = None) -> Probe:
        """Count the dots in an area exactly, and predict their colour as one tint.

        Parameters
        ----------
        region : (x, y, width, height), optional
            A part of the page, in halftone pixels. The default is the whole page.

        Returns
        -------
        Probe
            The area's coverages, overlaps, spectrum and Lab.

        Examples
        --------
        >>> round(proof.probe((6960, 1130, 288, 288)).coverages["Cyan"], 2)
        0.5
        """
        renderer = self.renderer
        npac, reflectance = renderer.probe(region)
        coverages = dict(zip(self.inks, (npac @ lattice(renderer.levels)).tolist(), strict=True))
        curves, tints = renderer.settings.plate_curves, dict(coverages)
        for ink, coverage in coverages.items():
            if curves and (curve := curves.of(ink)):
                tints[ink] = float(curve.tint(np.array(coverage)))
        lab = renderer.viewing.lab(reflectance)
        return Probe(coverages, npac, self.model.wavelengths, reflectance, lab, tints)

    def save(
        self,
        path: PathLike,
        zoom: float,
        region: Region | None = None,
        *,
        bits: int = 8,
        profile: PathLike | None = None,
        lab: bool = False,
        pyramid: bool = False,
        scheduler: Any = None,
        progress: Progress | None = None,
    ) -> None:
        """Write the print as a picture. The file appears whole or not at all.

        Parameters
        ----------
        path : str or path
            The file. Its name ends in .tif, .png or .jpg, which chooses the format.
        zoom : float
            Output pixels for each halftone pixel across, above 0 and at most 4096.
        region : (x, y, width, height), optional
            A part of the page, in halftone pixels. The default is the whole page.
        bits : int
            The bits in each sample: 8, or 16 in a TIFF.
        profile : str or path, optional
            A monitor's ICC profile, to write its RGB in place of sRGB.
        lab : bool
            Whether to write a CIELab TIFF in place of sRGB.
        pyramid : bool
            Whether to write a tiled TIFF that also holds every smaller level.
        scheduler : str or distributed.Client, optional
            The address or the client of a Dask cluster to render on.
        progress : callable, optional
            It is called with the share that is done, from 0 to 1, and may raise to cancel.

        Examples
        --------
        >>> proof.save("proof.tif", 1 / 8, bits=16)
        """
        options = saving.Options(bits, profile, lab, pyramid, scheduler)
        saving.save(saving.View(self.renderer, zoom, region), Path(path), options, progress)


def dask_array(proof: Proof, zoom: float, region: Region | None = None, *, bits: int = 8) -> Any:
    """Describe a render as a lazy Dask array. This needs the extra `dask`.

    Parameters
    ----------
    proof : Proof
        What to render. Every worker must see its plates at the same paths.
    zoom : float
        Output pixels for each halftone pixel across, above 0 and at most 4096.
    region : (x, y, width, height), optional
        A part of the page, in halftone pixels. The default is the whole page.
    bits : int
        The bits in each sample, 8 or 16.

    Returns
    -------
    dask.array.Array
        The pixels of `Proof.render`, with one task for each strip.

    Examples
    --------
    >>> preview.dask_array(proof, 1 / 16).compute().shape
    (450, 600, 3)
    """
    return cluster.lazy_array(proof.renderer, zoom, region, bits)


def pattern_classes(inks: int) -> Array:
    """List the classes of 2x2 pattern that `Proof.patterns` counts.

    Two patterns are in one class if one is a mirror image of the other.

    Parameters
    ----------
    inks : int
        The number of inks, from 1 to 4.

    Returns
    -------
    ndarray
        One pattern of each class, of shape (classes, 2, 2). Each pixel holds its primary's number.

    Examples
    --------
    >>> preview.pattern_classes(3).shape
    (1072, 2, 2)
    """
    if inks not in range(1, 5):
        raise PreviewError(f"2x2 patterns are counted for 1 to 4 inks, not {inks}")
    _, class_patterns = patterns.classes(2**inks)
    return patterns.corners(class_patterns, 2**inks).reshape(-1, 2, 2)
