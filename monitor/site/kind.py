"""What the code outside a kind's folder may know of that kind."""

from collections.abc import Sequence
from typing import ClassVar

from monitor.site.layers import DeclaredLayer
from monitor.site.section import Section


class KindTable(Section):
    """The base of each kind's table of settings. A field of `Site` with such a type makes a kind."""

    in_wells: ClassVar[bool] = False
    """Its receivers must have depths, and its repeat shots are stacked."""
    ultrasonic: ClassVar[bool] = False
    has_bottom: ClassVar[bool] = False
    """Its last layer ends, as a sample's does."""
    position_name: ClassVar[str] = "Depth"
    """What a layer's top and bottom measure."""

    @staticmethod
    def lacking(layers: Sequence[DeclaredLayer]) -> str | None:
        """What must be declared before its chain can start, if these layers will not do."""
        return None


class Borehole(KindTable):
    """The default kind. Its settings are `[acquisition]` and `[analysis]`, which the others borrow."""

    in_wells = True


class RoughlyKnownGround(KindTable):
    @staticmethod
    def lacking(layers: Sequence[DeclaredLayer]) -> str | None:
        known = layers and all(layer.velocity_m_s for layer in layers[:-1] or layers)
        return None if known else "[[layers]], each with a rough velocity_m_s"
