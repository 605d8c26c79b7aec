"""`[input]`: how to read files whose headers are silent or wrong."""

from monitor.site.section import Section


class Input(Section):
    pass
