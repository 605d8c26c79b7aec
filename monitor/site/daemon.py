"""`[daemon]` and `[database]`: how the site is watched and where its records are kept."""

import re
from typing import Self

from pydantic import Field, NonNegativeFloat, PositiveInt, model_validator

from monitor.site.section import Section

VARIABLE_NAME = r"^[A-Za-z_][A-Za-z0-9_]*$"
LONGEST_S = 2_000_000
"""Three weeks. The system's timers count milliseconds in 31 bits."""


class Daemon(Section):
    settle_s: NonNegativeFloat = 3.0
    """A survey is taken once its files have not changed for this long."""
    rescan_s: float = Field(default=30.0, gt=0, le=LONGEST_S)
    """The whole inbox and the settings are read again this often, whatever events were missed."""
    polling: bool = False
    """For network mounts, which give no events and whose clock is not ours."""
    timeout_s: float = Field(default=900.0, gt=0, le=LONGEST_S)
    """A worker that spends longer on one survey is taken to hang."""
    attempts: PositiveInt = 3
    """Tries at a survey that hangs or kills its worker, before it is failed."""
    lease_s: float = Field(default=60.0, ge=1.0, le=LONGEST_S)
    """A daemon that is silent for this long is taken for dead, and its work goes to others."""
    ping_url_env: str | None = Field(default=None, pattern=VARIABLE_NAME)
    """The environment variable that holds a dead-man URL, which is fetched each minute while all is well."""


class Database(Section):
    url: str | None = None
    """By default, SQLite in the site's folder."""
    url_env: str | None = Field(default=None, pattern=VARIABLE_NAME)
    """The environment variable that holds the URL, for one with a password."""

    @property
    def is_default(self) -> bool:
        return not (self.url or self.url_env)

    @model_validator(mode="after")
    def _one_url_and_no_secret(self) -> Self:
        if self.url and self.url_env:
            raise ValueError("give url or url_env, not both")
        if self.url and re.search(r"://[^/@]*:.*@|[?&]password=", self.url):
            raise ValueError("url holds a password; put it in an environment variable, named by url_env")
        return self
