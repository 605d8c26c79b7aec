"""What a site of several sources or wells adds to its findings. Positions are in the headers' coordinates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from monitor.gather import Floats, Indices

PairState = Literal["mapped", "unmapped", "unusable", "absent"]
"""An `unmapped` pair informs its well, but not the map."""


def pair_name(source: str, well: str) -> str:
    return f"{source} to {well}"


@dataclass(frozen=True)
class PairResult:
    """What one source showed in one well."""

    source: str
    well: str
    source_x_m: float
    source_y_m: float
    well_x_m: float
    """Of its shallowest receiver."""
    well_y_m: float
    baseline: str
    """The survey from which its changes count."""
    state: PairState
    reason: str | None = None
    nrms_pct: float | None = None
    misfit_pct: float | None = None

    @property
    def name(self) -> str:
        return pair_name(self.source, self.well)


@dataclass(frozen=True)
class LayerMap:
    """One layer's map in a few numbers."""

    layer: int
    thickness_m: float
    """Of the part of the layer that is mapped."""
    cell_m: float
    lit_m2: float
    changed_m2: float
    typical_sd_pct: float
    """The median over its cells, like the next."""
    resolution_m: float
    faintest_pct_m3: float
    """Change times volume, of the faintest body that a typical cell would show."""
    mass_t: float | None = None
    """Of the fluid that its bodies have gained since the baseline, if the layer has rock properties."""
    mass_low_t: float | None = None
    mass_high_t: float | None = None
    """With the last, a 95% range."""
    mass_note: str | None = None
    """Why a layer with rock properties has no mass, or what the mass leaves out."""


@dataclass(frozen=True, eq=False)
class Cells:
    """The cells of one layer that waves light."""

    x_m: Floats
    y_m: Floats
    change_pct: Floats
    """Of the impedance of the rock that changed, as the Fresnel zone blurs it."""
    change_sd_pct: Floats
    resolution_m: Floats
    """The radius of that zone."""
    pair: Indices
    """The one that says most of the cell, as an index into the survey's pairs."""
    body: Indices
    """0 if the cell is unchanged, or else its body's place among the layer's, from 1."""


@dataclass(frozen=True)
class Body:
    """Cells of one layer that touch and have changed alike."""

    layer: int
    x_m: float
    """Of the centre of its change."""
    y_m: float
    area_m2: float
    change_pct: float
    """Where it is clearest."""
    change_sd_pct: float
    wells: Sequence[str]
    """Those in it whose own rock has changed."""
    pairs: Sequence[str]
    """Those that see it, the clearest first."""
    outline: bytes
    """Of its cells, as well-known binary."""
    thickness_m: float
    """Of the rock that changed. A sheet thinner than a quarter wavelength reads as that thick, and weaker."""
    unlit_share: float
    """Of its edge: the part that borders unlit ground, where it may go on."""
    mass_t: float | None = None
    mass_low_t: float | None = None
    mass_high_t: float | None = None
