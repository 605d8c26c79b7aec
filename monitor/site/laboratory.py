"""`[laboratory]`: ultrasonic measurements on a layered sample."""

from monitor.site.section import Section


class Laboratory(Section):
    pass
