"""`[buried_sources]`: surface receivers and transient sources at depth."""

from monitor.site.section import Section


class BuriedSources(Section):
    pass
