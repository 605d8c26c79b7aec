"""What every simulated site provides."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from monitor.gather import Survey


@dataclass(frozen=True)
class Example:
    """A site and its surveys. Each kind's `example.py` has a function `example()` that returns one."""

    story: str
    """A few sentences on what is simulated and what the results should show."""
    site_toml: str
    surveys: tuple[Callable[[], Survey], ...]
    """In order of time, the baseline first. Each is simulated when called, from a fixed seed."""
    later: tuple[Callable[[], Survey], ...] = ()
    """Surveys that arrive one by one while the demo serves its dashboard."""
    files: Mapping[str, str] = field(default_factory=dict)
    """Text files that `site_toml` names."""
