"""Load the optional libraries, so that a fault in the installation is never taken for one in a file."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from monitor.errors import InstallationError

_CACHE_HOME = "XDG_CACHE_HOME"


@cache
def load(name: str) -> Any:
    """`h5py` or `dascore`, ready for use. Raises `InstallationError`."""
    try:
        with _writable_cache():
            module = import_module(name)
            if name == "dascore":
                module.units.get_registry()  # This writes the cache of units.
    except ModuleNotFoundError as error:
        raise InstallationError(
            f"fibre (DAS) files need {error.name}. Install ghostmon with its extra `das`: "
            "pip install '.[das]' in its folder, or 'ghostmon[das]' from wherever it was installed"
        ) from None
    except MemoryError:
        raise
    except Exception as error:
        raise InstallationError(f"fibre (DAS) files need {name}, which fails to start: {error}") from error
    return module


@contextmanager
def _writable_cache() -> Iterator[None]:
    """DASCore fails without a cache, so under a read-only home it is lent a private folder."""
    if _can_write_cache():
        yield
        return
    before = os.environ.get(_CACHE_HOME)
    with tempfile.TemporaryDirectory(prefix="ghostmon-") as folder:
        os.environ[_CACHE_HOME] = folder
        try:
            yield
        finally:
            del os.environ[_CACHE_HOME]
            if before is not None:
                os.environ[_CACHE_HOME] = before


def _can_write_cache() -> bool:
    try:
        folder = Path(os.environ.get(_CACHE_HOME) or Path.home() / ".cache", "pint")
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        return False
    return True
