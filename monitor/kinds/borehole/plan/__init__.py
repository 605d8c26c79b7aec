"""What an installation would see, before it exists.

`design` turns a site's settings into rock and a geometry. `rehearsal` simulates a baseline and an unchanged
monitor there and analyses them as the daemon would. `advice` looks for the best place for one more source.
"""

from monitor.kinds.borehole.plan.advice import Advice, advise
from monitor.kinds.borehole.plan.design import Design, installation
from monitor.kinds.borehole.plan.rehearsal import Forecast, rehearse

__all__ = ["Advice", "Design", "Forecast", "advise", "installation", "rehearse"]
