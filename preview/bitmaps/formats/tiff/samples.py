"""What each sample of a TIFF pixel is: an ink, an alpha, or a mask that does not print."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from preview import inks
from preview.bitmaps.formats import stored, transparency
from preview.bitmaps.formats.stored import Channel, decoded
from preview.bitmaps.formats.tiff import photoshop, tags
from preview.bitmaps.formats.tiff.photoshop import ExtraChannel

MIN_IS_WHITE, MIN_IS_BLACK, RGB, PALETTE, MASK, SEPARATED = range(6)  # Photometric, tag 262
_ASSOCIATED, _UNASSOCIATED = 1, 2  # the kinds of alpha in ExtraSamples
_TONE_CURVES = {291: "GrayResponseCurve", 301: "TransferFunction"}


class Samples:
    """An interpreter of one TIFF directory's samples, which collects notes for the user."""

    def __init__(self, path: Path, page: Any) -> None:
        self._path, self._page, self._bits = path, page, int(page.bitspersample)
        self._photometric = tags.number(page, 262, MIN_IS_WHITE)
        self._n_samples = int(page.samplesperpixel)
        self._n_colours = self._n_samples - len(page.extrasamples)
        self.notes: list[str] = []

    def inks(self, stored_samples: Sequence[Channel]) -> list[Channel]:
        """Return a channel for each ink, given where each sample is stored.

        Colour samples come first, seen through any alpha. Spot channels follow, and masks are left
        out.
        """
        if 262 not in self._page.tags:
            self.notes.append("it has no Photometric, so 0 is taken as paper; --negative swaps it")
        self._check_tone_curves()
        names, extras = self._ink_names(), self._photoshop_channels()
        channels = [
            self._with_range(replace(sample, name=name), i)
            for i, (sample, name) in enumerate(zip(stored_samples, names, strict=False))
        ]
        if self._n_samples == 1 and 0 in extras and not extras[0].name.startswith("Alpha"):
            channels = [
                replace(channels[0], name=extras[0].name or names[0], swatch=extras[0].swatch)
            ]
        spots = []
        for i in range(len(names), self._n_samples):
            sample, extra = stored_samples[i], extras.get(i)
            kind = self._page.extrasamples[i - self._n_colours]
            if kind in (_ASSOCIATED, _UNASSOCIATED) and not (extra and extra.is_spot):
                channels = self._through_alpha(channels, sample, kind)
            elif extra is None:
                spots.append(self._with_range(sample, i))
            elif self._is_printed(extra):  # Photoshop stores a spot channel as a film: 0 is solid
                amounts = stored.amounts(self._bits, high_is_ink=False)
                spots.append(
                    replace(sample, amounts=amounts, name=extra.name or None, swatch=extra.swatch)
                )
        if spots and extras and len(channels) == 1:
            channels = [replace(channels[0], name=channels[0].name or "Black")]
        channels += spots
        if len(channels) > 1:  # a blank channel among others is no white ink on a clear ground
            return [replace(channel, clear=()) for channel in channels]
        return [replace(channels[0], hints=self._hints())]

    def _hints(self) -> tuple[str, ...]:
        """Return the PageName and the ImageDescription, either of which may name the ink."""
        texts = (decoded(tags.raw(self._page, code).split(b"\0")[0]).strip() for code in (285, 270))
        return tuple(text for text in texts if text)

    def _ink_names(self) -> Sequence[str | None]:
        """Return a name or None for each colour sample, or for all samples if all are named.

        The names come from InkNames (333), ColorSequence (34017), or an InkSet (332) of CMYK.
        """
        page, colours = self._page, self._n_colours
        if self._photometric == RGB:
            return [None] * colours
        listed = [decoded(name) for name in tags.raw(page, 333).split(b"\0") if name.strip()]
        if len(listed) == colours or (
            len(listed) == self._n_samples and not self._has_spot_channels()
        ):
            return listed
        if len(listed) == self._n_samples:
            return listed[:colours]
        if listed:
            self.notes.append(f"its InkNames are not used: {len(listed)} for {colours} samples")
        sequence = decoded(tags.raw(page, 34017)).strip("\0 ")  # TIFF/IT's ColorSequence
        if sequence and (len(sequence) != colours or not all(map(inks.known, sequence))):
            raise stored.unsupported(self._path, f"its ColorSequence is {sequence[:20]!r}")
        if sequence:
            return [inks.known(letter) for letter in sequence]
        cmyk = self._photometric == SEPARATED and tags.number(page, 332, 1) == 1 and colours >= 4
        return [*inks.PROCESS * cmyk, *[None] * (colours - 4 * cmyk)]

    def _has_spot_channels(self) -> bool:
        """Return whether Photoshop says of any extra channel that it is a spot or a mask."""
        return any(extra.is_spot is not None for extra in self._photoshop_channels().values())

    def _photoshop_channels(self) -> dict[int, ExtraChannel]:
        """Return Photoshop's description of each extra channel, by the index of its sample.

        Photoshop lists the extra samples with or without the transparency.
        """
        image_resources = photoshop.resources(tags.raw(self._page, 34377))
        if photoshop.has_clipping_path(image_resources):
            raise stored.unsupported(self._path, "it has a Photoshop clipping path")
        listed, extra_samples = (
            photoshop.extra_channels(image_resources),
            range(self._n_colours, self._n_samples),
        )
        opaque = [i for i in extra_samples if not self._page.extrasamples[i - self._n_colours]]
        for samples in (extra_samples, opaque, range(self._n_samples)):
            if len(samples) == len(listed):
                return dict(zip(samples, listed, strict=True))
        if listed and opaque:
            raise tags.unreadable(
                self._path, f"Photoshop lists {len(listed)} of its {len(opaque)} extra channels"
            )
        return {}

    def _is_printed(self, extra: ExtraChannel) -> bool:
        """Return whether an extra channel is a spot ink, and note a guess or an omission."""
        is_spot = not extra.name.startswith("Alpha") if extra.is_spot is None else extra.is_spot
        if not is_spot:
            self.notes.append(f"the channel {extra.name} is left out, since it is a mask")
        elif extra.is_spot is None:
            self.notes.append(f"the channel {extra.name} is taken as a spot ink and not a mask")
        return is_spot

    def _through_alpha(self, colours: list[Channel], alpha: Channel, kind: int) -> list[Channel]:
        """Return the `colours` as they show through `alpha`, of that ExtraSamples `kind`."""
        high_is_light = self._photometric in (MIN_IS_BLACK, RGB)
        if kind == _ASSOCIATED and not high_is_light and self._photometric != PALETTE:
            return colours  # the amounts of ink have been multiplied by it already
        alpha = replace(alpha, amounts=stored.amounts(self._bits, high_is_ink=True))
        groups = [colours] if self._photometric == RGB else [[colour] for colour in colours]
        width, darkened = int(self._page.imagewidth), high_is_light and kind == _ASSOCIATED
        return [
            transparency.with_alpha(self._path, group, alpha, width, darkened) for group in groups
        ]

    def _sample_value(self, sample: int, *codes: int) -> int | None:
        """Return a sample's value in the first of the tags `codes` that is present.

        Such a tag holds one value for all samples, or one for each.
        """
        values = next(filter(None, (tags.numbers(self._page, code) for code in codes)), ())
        return values[min(sample, len(values) - 1)] if values else None

    def _with_range(self, channel: Channel, sample: int) -> Channel:
        """Return the channel with the amount of ink that each stored value stands for."""
        bits, max_value = self._bits, (1 << self._bits) - 1
        if self._photometric == PALETTE:
            palette = np.asarray(self._page.colormap).reshape(3, -1).T
            palette = (palette >> 8 if palette.max() > 255 else palette).astype(np.uint8)
            amounts = stored.palette_amounts(bits, palette)
            return replace(channel, amounts=amounts, swatch=stored.palette_swatch(palette, amounts))
        high_is_ink = self._photometric not in (MIN_IS_BLACK, RGB)
        for code, name in ((336, "DotRange"), (34027, "PixelIntensityRange")):
            if values := tags.numbers(self._page, code):
                no_ink, solid = (*values[2 * sample * (len(values) > 2) :], -1, -1)[:2]
                is_valid = (
                    no_ink != solid and min(no_ink, solid) >= 0 and max(no_ink, solid) <= max_value
                )
                if (no_ink, solid) in ((0, max_value), (0, 255)) and high_is_ink:
                    continue
                if not is_valid or (solid > no_ink and not high_is_ink):
                    raise stored.unsupported(
                        self._path, f"its {name} of {no_ink} to {solid} contradicts its other tags"
                    )
                amounts = stored.ranged_amounts(bits, no_ink, solid)
                return replace(channel, amounts=amounts, stated_levels=True)
        # MinSampleValue or SMinSampleValue, and MaxSampleValue or SMaxSampleValue.
        low, top = (
            self._sample_value(sample, 280, 340) or 0,
            self._sample_value(sample, 281, 341) or max_value,
        )
        if bits > 1 and 0 < low < top:
            self.notes.append(
                f"its MinSampleValue of {low} is taken as the lowest value that happens to occur; "
                "if it is the end of the scale, list the stored values with --drops"
            )
        if not 0 < top < max_value:
            return replace(channel, amounts=stored.amounts(bits, high_is_ink))
        # Other programs may mean the highest value that happens to occur.
        if self._page.software not in (stored.DROPS_PLATE_MARK, stored.UNUSED_PLATE_MARK):
            self.notes.append(
                f"by its MaxSampleValue, its levels run from 0 to {top}; --drops overrides that"
            )
        return replace(channel, amounts=stored.amounts(bits, high_is_ink, top), stated_levels=True)

    def _check_tone_curves(self) -> None:
        """Refuse a tone curve that runs against Photometric, and note that any other is unused.

        Such a curve tells how dark a drop looks, which is the model's work.
        """
        for code, name in _TONE_CURVES.items():
            if code not in self._page.tags or self._photometric == PALETTE:
                continue
            curve = np.ravel(self._page.tags.valueof(code))[: 1 << self._bits].astype(int)
            darkens = (curve[-1] > curve[0]) == (name == "GrayResponseCurve")
            if self._photometric != SEPARATED and darkens == (self._photometric == MIN_IS_BLACK):
                raise stored.unsupported(self._path, f"its {name} runs against its Photometric")
            if self._bits > 1:
                self.notes.append(f"its {name} is not applied, since the model gives the tones")
