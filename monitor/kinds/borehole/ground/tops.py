"""Find the tops of layers in a finely bedded model."""

import numpy as np

from monitor.gather import Floats
from monitor.kinds.borehole.ground.model import impedance_steps
from monitor.physics.medium import GARDNER_EXPONENT, Medium

# A smaller step in impedance or velocity reflects under 1.5%, and its ghost is out of reach.
_MIN_STEP = 0.03
# A bed thinner than a quarter wavelength is no layer.
_THINNEST_PERIODS = 0.25
# A top must lower χ² by this much. Bedding alone does so at about one place in 100,000.
_MIN_CHI_SQUARED = 23.0
# For ln velocity, and for ln density less its share of that: the least scatter from bed to bed that is
# allowed for, and how far each may wander in one period of travel without a top. Free trace gains leave
# density loose.
_MIN_BEDDING = (0.008, 0.008)
_WANDER = (0.007, 0.025)


def find_tops(beds: Medium, period_s: float, from_m: float, to_m: float) -> Floats:
    """Depths at which velocity or density steps by more than the bedding explains.

    The beds are about equally thick in time. Their impedances come from the inclined events: each reflection,
    traced down the well, meets the direct arrival at the depth that caused it. Steps are added one at a time,
    by generalised least squares against a gradient, scatter from bed to bed, and a slow wander.
    """
    seen = slice(int(beds.bed_at(np.array([from_m]))[0]), int(beds.bed_at(np.array([to_m]))[0]) + 1)
    top_m, periods = beds.top_m[seen], beds.one_way_time_s(beds.top_m[seen]) / period_s
    if len(top_m) < 8:
        return np.zeros(0)
    log_velocity = np.log(beds.velocity_m_s[seen])
    profiles = (log_velocity, np.log(beds.density_kg_m3[seen]) - GARDNER_EXPONENT * log_velocity)
    whitened = []
    for profile, least, wander in zip(profiles, _MIN_BEDDING, _WANDER, strict=True):
        walk = wander**2 * np.minimum.outer(periods, periods)
        root = np.linalg.cholesky(max(_bedding(profile), least) ** 2 * np.eye(len(profile)) + walk)
        whitened.append(np.linalg.solve(root, np.column_stack([np.tri(len(profile)), periods, profile])))

    def gains(chosen: list[int]) -> Floats:
        """The fall in χ² from one more step, at each bed."""
        total = np.zeros(len(top_m))
        for columns in whitened:
            known = np.linalg.qr(columns[:, [0, -2, *chosen]])[0]
            left = columns - known @ (known.T @ columns)
            total += (left[:, -1] @ left[:, :-2]) ** 2 / (np.sum(left[:, :-2] ** 2, axis=0) + 1e-6)
        apart = np.abs(periods[:, None] - periods[[0, -1, *chosen]]).min(axis=1)
        return np.where(apart > _THINNEST_PERIODS, total, 0.0)

    chosen: list[int] = []
    while (gain := gains(chosen)).max() > _MIN_CHI_SQUARED:
        chosen.append(int(gain.argmax()))
        for i in range(len(chosen)):  # A new step can show that an earlier one was a compromise.
            chosen[i] = int(gains(chosen[:i] + chosen[i + 1 :]).argmax())
    needed = [
        bed for bed in chosen if gains([other for other in chosen if other != bed])[bed] > _MIN_CHI_SQUARED
    ]
    return np.sort(top_m[needed])


def without_faint(beds: Medium, top_m: Floats, period_s: float, misfit: Floats) -> Floats:
    """These tops, less those too faint to trust beside the misfit at each, or beside a strong top."""
    while len(top_m) > 1:
        logs = np.log([beds.velocity_m_s, beds.velocity_m_s * beds.density_kg_m3])
        step, periods = (
            np.abs(logs @ impedance_steps(beds, top_m)[1:].T).max(axis=0),
            beds.one_way_time_s(top_m[1:]) / period_s,
        )
        # A faint step beside a strong one is more likely its side lobe than a layer.
        shadowed = (np.abs(periods[:, None] - periods) < 0.75) & (step[:, None] < 0.3 * step)
        doubtful = (step < np.maximum(_MIN_STEP, misfit[1:])) | shadowed.any(axis=1)
        if not doubtful.any():
            break
        faintest = 1 + np.argmin(np.where(doubtful, step, np.inf))
        top_m, misfit = np.delete(top_m, faintest), np.delete(misfit, faintest)
    return top_m


def _bedding(profile: Floats) -> float:
    """The scatter of independent beds that would be as rough as this, judged over three beds at a time."""
    means = np.convolve(profile, np.ones(3) / 3, "valid")
    coarse, fine = (np.median(np.abs(d - np.median(d))) for d in (means[3:] - means[:-3], np.diff(profile)))
    # Where tops are many, they count in the coarse measure; the fine one then bounds it.
    return float(1.4826 * min(coarse * np.sqrt(3 / 2), 2 * fine))
