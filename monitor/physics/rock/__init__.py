"""Rock physics: what a fluid does to a porous rock, and how much fluid a measured change calls for.

`Formation` is what is known of a layer, doubts included. `Rocks.like` draws the rocks that it could be, and
`Rocks.response` gives what any saturation does to each. `infer` goes the other way, from `Changes`.
"""

from monitor.physics.rock.ensemble import Formation, Patches, Response, RockError, Rocks
from monitor.physics.rock.fluids import Fluid
from monitor.physics.rock.inversion import Changes, Saturation, infer, pressure_alone_pa

__all__ = [
    "Changes",
    "Fluid",
    "Formation",
    "Patches",
    "Response",
    "RockError",
    "Rocks",
    "Saturation",
    "infer",
    "pressure_alone_pa",
]
