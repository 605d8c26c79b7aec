"""Check an HDF5 file, and read the layouts that need no vendor's reader."""

from typing import Any

import numpy as np

from monitor.errors import InputError
from monitor.formats import limits
from monitor.formats.fibre import libraries
from monitor.formats.fibre.patch import Patch
from monitor.formats.fibre.vendors import text
from monitor.text.numbers import METRES


def check(file: Any, size: int) -> None:
    """A dataset can claim any size, or draw on other files, which the archive would not hold."""
    h5py = libraries.load("h5py")
    names: list[str] = []
    file.visit_links(names.append)
    n_values = 0
    for name in names:
        link = file.get(name, getlink=True)
        node = file[name] if isinstance(link, h5py.HardLink) else None
        is_array = isinstance(node, h5py.Dataset)
        if isinstance(link, h5py.ExternalLink) or (is_array and node and (node.is_virtual or node.external)):
            raise InputError(f"keeps {name} in another file. Export it as one whole file")
        n_values += (node.size or 0) * max(1, node.dtype.itemsize // 8) if is_array and node else 0
    limits.check_size(1, n_values, stored_bytes=size)


def plain_patch(group: Any) -> Patch | None:
    """An array beside its times: DASCore's own layout, and the simplest that anyone writes."""

    def dataset(*names: str) -> Any:
        return next((group[name] for name in names if hasattr(group.get(name), "shape")), None)

    data, time = dataset("data", "raw"), dataset("_coord_time", "time", "timestamp", "timestamps")
    if data is None or time is None or data.ndim != 2:
        return None
    times = time[:]
    if times.dtype.kind == "f" or "_coord" not in time.name:
        times = times if times.dtype.kind in "iu" and times[0] > 1e17 else np.round(times * 1e9)
    is_date = time.attrs.get("is_datetime64", times[0] > 1e17)
    times = times.astype(np.int64).view("datetime64[ns]" if is_date else "timedelta64[ns]")
    attributes = {key.removeprefix("_attrs_"): text(group.attrs[key]) for key in group.attrs if _wanted(key)}
    dims = attributes.get("_dims") or attributes.get("dims") or ("time" if len(data) == len(times) else "")
    samples = data[:].T if str(dims).startswith("time") else data[:]
    distance = dataset("_coord_distance", "distance")
    metres = _distance_unit_m(attributes)
    return Patch(samples, times, None if distance is None or not metres else distance[:] * metres, attributes)


def _distance_unit_m(attributes: dict[str, Any]) -> float | None:
    """DASCore keeps units inside a pickle, which is only searched as text. None if it names several."""
    words = f"{attributes.get('distance_units', '')} {attributes.get('coords', '')}".split()
    units = {METRES[unit] for word in words if (unit := word.removeprefix("V")) in METRES}
    return None if len(units) > 1 else max(units, default=1.0)


def _wanted(key: str) -> bool:
    return key.endswith(
        ("dims", "data_type", "gauge_length", "gauge_length_units", "distance_units", "coords")
    )
