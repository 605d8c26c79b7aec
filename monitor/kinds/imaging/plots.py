"""The evidence for an imaging survey."""

from collections.abc import Sequence

import numpy as np

from monitor.estimates import Layer
from monitor.evidence import Image, Mark, Plot
from monitor.gather import Complexes
from monitor.kinds.imaging.depth_image import Imager, Spot
from monitor.kinds.shared.surface_line import along_line
from monitor.kinds.shared.units import Unit


def length_unit(imager: Imager) -> Unit:
    return Unit.of_length(max(float(np.ptp(imager.x_m)), float(imager.depth_m[-1])))


def image_plot(
    imager: Imager, image: Complexes, strongest: float, reflectors: Sequence[Spot], layers: Sequence[Layer]
) -> Plot:
    length = length_unit(imager)
    marks = [
        Mark(f"Bottom of {layer.name}", y=layer.bottom_m / length.size) for layer in layers if layer.bottom_m
    ]
    marks += [
        Mark(length.text(spot.depth_m, 4), spot.x_m / length.size, spot.depth_m / length.size, "data")
        for spot in reflectors
    ]
    return Plot(
        "depth-image",
        "Depth image",
        "Depth image",
        "Prestack depth migration of the virtual gathers, with the declared velocities and their measured "
        "change. Lines are the declared boundaries, and points the strongest reflectors.",
        along_line(length),
        f"Depth ({length.symbol})",
        y_down=True,
        image=Image.thinned(imager.x_m / length.size, imager.depth_m / length.size, image.real, strongest),
        marks=tuple(marks),
    )


def difference_plot(
    imager: Imager, difference: Complexes, floor: float, strongest: float, changes: Sequence[Spot]
) -> Plot:
    length = length_unit(imager)
    clip = max(2 * floor, float(np.abs(difference).max()))
    return Plot(
        "difference-image",
        "Depth image",
        "Difference from the baseline",
        f"This image minus the baseline's. Full colour is {clip / strongest:.0%} of the baseline's strongest "
        "reflector. Points mark the changes that stand clear of the noise.",
        along_line(length),
        f"Depth ({length.symbol})",
        y_down=True,
        image=Image.thinned(imager.x_m / length.size, imager.depth_m / length.size, difference.real, clip),
        marks=tuple(
            Mark(
                f"{spot.height / strongest:.0%}",
                spot.x_m / length.size,
                spot.depth_m / length.size,
                "warning",
            )
            for spot in changes[:5]
        ),
    )
