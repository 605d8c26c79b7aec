"""`[daemon]` and `[database]`: how the site is watched and where its records are kept."""

from monitor.site.section import Section


class Daemon(Section):
    pass


class Database(Section):
    pass
