"""The evidence for an imaging survey."""

from collections.abc import Sequence

import numpy as np

from monitor.estimates import Layer
from monitor.evidence import Image, Mark, Plot
from monitor.gather import Complexes
from monitor.kinds.imaging.depth_image import Imager, Spot
from monitor.kinds.shared.surface_line import ALONG_LINE


def image_plot(
    imager: Imager, image: Complexes, strongest: float, reflectors: Sequence[Spot], layers: Sequence[Layer]
) -> Plot:
    marks = [Mark(f"Bottom of {layer.name}", y=layer.bottom_m) for layer in layers if layer.bottom_m]
    marks += [Mark(f"{spot.depth_m:.3g} m", spot.x_m, spot.depth_m, "data") for spot in reflectors]
    return Plot(
        "depth-image",
        "Depth image",
        "Depth image",
        "Prestack depth migration of the virtual gathers, with the declared velocities and their measured "
        "change. Lines are the declared boundaries, and points the strongest reflectors.",
        ALONG_LINE,
        "Depth (m)",
        y_down=True,
        image=Image.thinned(imager.x_m, imager.depth_m, image.real, strongest),
        marks=tuple(marks),
    )


def difference_plot(
    imager: Imager, difference: Complexes, floor: float, strongest: float, changes: Sequence[Spot]
) -> Plot:
    clip = max(2 * floor, float(np.abs(difference).max()))
    return Plot(
        "difference-image",
        "Depth image",
        "Difference from the baseline",
        f"This image minus the baseline's. Full colour is {clip / strongest:.0%} of the baseline's strongest "
        "reflector. Points mark the changes that stand clear of the noise.",
        ALONG_LINE,
        "Depth (m)",
        y_down=True,
        image=Image.thinned(imager.x_m, imager.depth_m, difference.real, clip),
        marks=tuple(
            Mark(f"{spot.height / strongest:.0%}", spot.x_m, spot.depth_m, "warning") for spot in changes[:5]
        ),
    )
