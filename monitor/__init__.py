"""ghostmon: which layer changed, by how much, and how sure that is.

The names in `__all__` are for notebooks and scripts, and every other module is private. They are imported
when first used, so that a command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from monitor.errors import GhostmonError
    from monitor.formats import open_survey
    from monitor.kinds import analyse, build_baseline
    from monitor.site import load_site

__version__ = "0.1.0"
__all__ = ["GhostmonError", "analyse", "build_baseline", "load_site", "open_survey"]

_MODULES = dict(zip(__all__, ("errors", "kinds", "kinds", "site", "formats"), strict=True))


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
