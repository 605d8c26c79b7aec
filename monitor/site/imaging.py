"""`[imaging]`: depth images from virtual shot gathers."""

from monitor.site.section import Section


class Imaging(Section):
    pass
