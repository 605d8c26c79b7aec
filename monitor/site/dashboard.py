"""`[dashboard]`: what the dashboard shows beside the results, and to whom."""

from monitor.site.section import Section


class Dashboard(Section):
    pass
