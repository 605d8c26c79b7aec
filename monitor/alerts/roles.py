"""What the layers' roles make of a change in each."""

from collections.abc import Mapping, Sequence
from typing import Literal

from monitor.site.layers import DeclaredLayer

Duty = Literal["store", "working store", "containment", "near-surface"]
"""A working store held its fluid at the baseline already, so that may go as well as come."""
Duties = Mapping[int, Duty]
"""By layer number. A layer that has none is judged by the size of its change alone."""


def duties(layers: Sequence[DeclaredLayer]) -> Duties:
    """Every layer from the deepest store up to the near surface must contain it, unless it is a store too.

    >>> roles = ["near-surface", None, "store", None, "store", None]
    >>> duties([DeclaredLayer(top_m=n, role=role) for n, role in enumerate(roles)])
    {5: 'store', 4: 'containment', 3: 'store', 2: 'containment', 1: 'near-surface'}
    """
    found: dict[int, Duty] = {}
    over_a_store = False
    for number, layer in reversed(list(enumerate(layers, 1))):
        if layer.role:
            over_a_store = layer.role == "store"
            found[number] = "working store" if over_a_store and layer.baseline_saturation else layer.role
        elif over_a_store:
            found[number] = "containment"
    return found
