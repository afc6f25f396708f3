"""Names the inks of an n-colour profile by the colours of their solids."""

from typing import NamedTuple

import numpy as np

from preview import inks
from preview_kernels.contract import Array


class _UsualInk(NamedTuple):
    """Where an ink's solid lies in CIELAB. The ranges are generous, and chosen by judgement."""

    hue: float | None  # the typical angle in degrees, or None for a neutral ink
    hue_range: tuple[float, float]  # how far it may lie below and above that
    lightness_range: tuple[float, float]


# A heavy film of an ink is far darker than a thin one, but keeps near its hue. So hue decides.
_USUAL_INKS = {
    "Cyan": _UsualInk(233, (-38, 44), (20, 68)),
    "Magenta": _UsualInk(358, (-33, 27), (20, 64)),
    "Yellow": _UsualInk(93, (-18, 17), (65, 100)),
    "Black": _UsualInk(None, (0, 0), (0, 40)),
    "Orange": _UsualInk(55, (-15, 22), (40, 85)),
    "Green": _UsualInk(172, (-52, 28), (20, 85)),
    "Violet": _UsualInk(309, (-17, 26), (5, 55)),
    "Red": _UsualInk(35, (-25, 15), (20, 64)),
    "Blue": _UsualInk(286, (-36, 14), (5, 55)),
    "Light Cyan": _UsualInk(228, (-33, 37), (58, 92)),
    "Light Magenta": _UsualInk(347, (-27, 28), (56, 92)),
    "Light Black": _UsualInk(None, (0, 0), (35, 68)),
    "Light Light Black": _UsualInk(None, (0, 0), (62, 85)),
}
_MAX_NEUTRAL_CHROMA = 15
# Preferences, as degrees of hue. A press of four inks or more nearly always has C, M, Y and K, so
# those are given out first, and most often they are its first four channels.
_PROCESS_LEAD, _USUAL_CHANNEL_LEAD = 1000, 25


def _mismatch(lab: Array, usual: _UsualInk) -> float:
    """Return how far a solid is from an ink's hue or middle lightness, or infinity if too far."""
    lightness, a, b = lab
    is_neutral = np.hypot(a, b) < _MAX_NEUTRAL_CHROMA
    darkest, lightest = usual.lightness_range
    if is_neutral != (usual.hue is None) or not darkest <= lightness <= lightest:
        return np.inf
    if usual.hue is None:
        return float(abs(lightness - (darkest + lightest) / 2))
    hue_gap = (np.degrees(np.arctan2(b, a)) - usual.hue + 180) % 360 - 180
    return float(abs(hue_gap)) if usual.hue_range[0] <= hue_gap <= usual.hue_range[1] else np.inf


def names_by_colour(solids: Array) -> list[str]:
    """Return a name for each solid, given as Lab, (inks, 3). One like no usual ink is "Ink 5"."""
    candidates = list(_USUAL_INKS)
    costs = np.array([[_mismatch(lab, usual) for usual in _USUAL_INKS.values()] for lab in solids])
    if len(solids) >= len(inks.PROCESS):
        costs[:, :4] -= _PROCESS_LEAD
        costs[:4, :4] -= _USUAL_CHANNEL_LEAD * np.eye(4)
    names = [f"Ink {channel + 1}" for channel in range(len(solids))]
    while np.isfinite(costs.min()):
        channel, candidate = divmod(int(costs.argmin()), len(candidates))
        names[channel] = candidates[candidate]
        costs[channel] = costs[:, candidate] = np.inf
    return names
