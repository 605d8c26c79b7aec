"""`[alerts]`: when a change alerts, and who is told."""

from monitor.site.section import Section


class Alerts(Section):
    pass
