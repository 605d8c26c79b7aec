"""Small survey files in each format, written without ghostmon's own code."""

import gzip
import struct
from datetime import UTC, datetime

import numpy as np

from monitor.formats import read_survey, survey_name
from monitor.site import Site

DEPTHS_M = np.arange(100.0, 260.0, 20.0)
DT_S = 0.002
TIME = datetime(2026, 3, 4, 5, 6, 7, tzinfo=UTC)
CLOCK = {(157, "h"): 2026, (159, "h"): 63, (161, "h"): 5, (163, "h"): 6, (165, "h"): 7, (167, "h"): 4}

SHOT, CHANNEL, CODE, OFFSET = (9, "i"), (13, "i"), (29, "h"), (37, "i")
ELEVATION, SURFACE, SOURCE_DEPTH, DATUM = (41, "i"), (45, "i"), (49, "i"), (53, "i")
Z_SCALAR, XY_SCALAR = (69, "h"), (71, "h")
SOURCE_X, SOURCE_Y, RECEIVER_X, RECEIVER_Y = (73, "i"), (77, "i"), (81, "i"), (85, "i")
DELAY, INTERVAL = (109, "h"), (117, "H")


def arrivals(depths_m=DEPTHS_M, n_samples=120):
    """A Ricker wavelet going down at 2 km/s."""
    phase = (np.pi * 40 * (DT_S * np.arange(n_samples) - 0.03 - np.c_[depths_m] / 2000)) ** 2
    return ((1 - 2 * phase) * np.exp(-phase)).astype(np.float32)


SAMPLES = arrivals()


def su(samples=SAMPLES, headers=None, order=">", kind="f4"):
    """`headers` maps (byte, type) to one value or one for each trace. `kind` may be an encoding function."""
    values = {ELEVATION: -DEPTHS_M, INTERVAL: 2000, (115, "H"): list(map(len, samples))} | CLOCK
    parts = []
    for index, trace in enumerate(samples):
        header = bytearray(240)
        for (byte, code), value in (values | (headers or {})).items():
            number = value[index] if np.ndim(value) else value
            struct.pack_into(order + code, header, byte - 1, number if code in "fd" else round(number))
        parts += [header, kind(trace) if callable(kind) else np.asarray(trace).astype(order + kind).tobytes()]
    return b"".join(parts)


def segy(samples=SAMPLES, headers=None, binary=None, order=">", kind="f4", text="C 1 TEST"):
    head = bytearray(text.ljust(3200).encode("cp037") + bytes(400))
    values = {(3217, "H"): 2000, (3221, "H"): len(samples[0]), (3225, "h"): 5, (3501, "B"): 1}
    for (byte, code), value in (values | (binary or {})).items():
        struct.pack_into(order + code, head, byte - 1, value)
    return bytes(head) + su(samples, headers, order, kind)


def seg2(samples=SAMPLES, shared=None, own=None, order="<", code=4, dt_s=DT_S):
    """`own` maps each keyword to one text, or one for each trace."""

    def strings(pairs):
        texts = [f"{key} {value}".encode() + b"\0" for key, value in pairs.items()]
        block = b"".join(struct.pack(order + "H", len(text) + 2) + text for text in texts) + b"\0\0"
        return block + bytes(-len(block) % 4)

    first = strings(shared or {"ACQUISITION_DATE": "04/MAR/2026", "ACQUISITION_TIME": "05:06:07"})
    own = {"SAMPLE_INTERVAL": dt_s} | (own or {})
    at, pointers, blocks = 32 + 4 * len(samples) + len(first), [], []
    for index, trace in enumerate(samples):
        text = strings({k: v[index] if isinstance(v, list) else v for k, v in own.items()})
        data = np.asarray(trace).astype(order + {1: "i2", 2: "i4", 3: "i2", 4: "f4", 5: "f8"}[code]).tobytes()
        count = len(trace) * 4 // 5 if code == 3 else len(trace)
        blocks.append(
            struct.pack(order + "HHIIB19x", 0x4422, 32 + len(text), len(data), count, code) + text + data
        )
        pointers.append(at)
        at += len(blocks[-1])
    head = struct.pack(order + "HHHHB2sB2s18x", 0x3A55, 1, 4 * len(samples), len(samples), 1, b"", 1, b"\n")
    return head + struct.pack(f"{order}{len(pointers)}I", *pointers) + first + b"".join(blocks)


def miniseed(segments, dt_s=DT_S, version=2, time=TIME):
    """`segments` holds (NET.STA.LOC.CHA, seconds after `time`, samples)."""
    import pymseed

    data = b""
    for channel, start_s, samples in segments:
        traces = pymseed.MS3TraceList()
        source = pymseed.nslc2sourceid(*channel.split("."))
        start_ns = round(time.timestamp()) * 10**9 + round(start_s * 1e9)
        traces.add_data(source, np.ascontiguousarray(samples, "f4"), "f", 1 / dt_s, starttime=start_ns)
        encoding = pymseed.DataEncoding.FLOAT32
        data += b"".join(traces.generate(max_record_length=512, encoding=encoding, format_version=version))
    return data


def csv(samples=SAMPLES, dt_s=DT_S, names=None):
    names = names or [f"CH{number + 1}" for number in range(len(samples))]
    rows = np.column_stack([1000 * dt_s * np.arange(samples.shape[1]), samples.T])
    lines = [",".join(["Time (ms)", *names]), *(",".join(f"{value:.9g}" for value in row) for row in rows)]
    return ("\n".join(lines) + "\n").encode()


def npy(samples=SAMPLES, **named):
    from io import BytesIO

    buffer = BytesIO()
    if named:
        np.savez_compressed(buffer, samples=samples, **named)
    else:
        np.save(buffer, samples)
    return buffer.getvalue()


def prodml(path, samples=SAMPLES, dt_s=DT_S, time=TIME):
    """The PRODML 2.0 layout, which DASCore reads, with channels 2 m apart from 50 m."""
    import h5py

    with h5py.File(path, "w") as file:
        acquisition = file.create_group("Acquisition")
        acquisition.attrs.update(
            schemaVersion="2.0",
            uuid="0",
            NumberOfLoci=len(samples),
            StartLocusIndex=25,
            SpatialSamplingInterval=2.0,
            SpatialSamplingIntervalUnit="m",
            GaugeLength=10.0,
            GaugeLengthUnit="m",
            PulseRate=1e4,
            PulseWidth=50.0,
        )
        raw = acquisition.create_group("Raw[0]")
        raw.attrs.update(RawDescription="Strain Rate", NumberOfLoci=len(samples), StartLocusIndex=25)
        raw.create_dataset("RawData", data=samples.T).attrs["Dimensions"] = ["time", "locus"]
        times_us = round(time.timestamp() * 1e6) + round(dt_s * 1e6) * np.arange(samples.shape[1])
        first, last = (f"{np.datetime64(int(t), 'us')}+00:00" for t in times_us[[0, -1]])
        raw.create_dataset("RawDataTime", data=times_us).attrs.update(PartStartTime=first, PartEndTime=last)
    return path.read_bytes()


def delivered(form, folder, samples=SAMPLES, depths_m=DEPTHS_M, dt_s=DT_S, time=TIME):
    """One zero-offset survey in this format: its bytes, and the sidecar that it needs."""
    if form.endswith(".gz"):
        data, sidecar = delivered(form[:-3], folder, samples, depths_m, dt_s, time)
        return gzip.compress(data, 1, mtime=0), sidecar
    table, dated = f"receivers = {depths_m.tolist()}\n", f"acquired_at = {time.isoformat()}\n"
    clock = dict(zip(CLOCK, (time.year, time.timetuple().tm_yday, *time.timetuple()[3:6], 4), strict=True))
    headers = {ELEVATION: -100 * depths_m, Z_SCALAR: -100, INTERVAL: dt_s * 1e6} | clock
    if form == "segy":
        return segy(samples, headers, {(3217, "H"): round(dt_s * 1e6)}), ""
    if form == "su":
        return su(samples, headers, "<"), ""
    if form == "seg2":
        shared = {"ACQUISITION_DATE": f"{time:%d/%b/%Y}", "ACQUISITION_TIME": f"{time:%H:%M:%S}"}
        return seg2(samples, shared, {"RECEIVER_LOCATION": [f"0 0 {-z}" for z in depths_m]}, dt_s=dt_s), ""
    if form.startswith("miniseed"):
        segments = [(f"XX.W{index:03}..DPZ", 0, trace) for index, trace in enumerate(samples)]
        return miniseed(segments, dt_s, int(form[-1]), time), table
    if form == "fibre":
        return prodml(folder / "scratch.h5", samples, dt_s, time), table
    if form == "csv":
        return csv(samples, dt_s, [f"{z} m" for z in depths_m]), dated
    if form == "npy":
        return npy(samples), f"{table}{dated}sample_interval_s = {dt_s}\n"
    assert form == "npz"
    return npy(samples, dt_s=dt_s, receiver_depth_m=depths_m, acquired_at=time.isoformat()), ""


FORMS = ("segy", "su", "seg2", "miniseed2", "miniseed3", "fibre", "csv", "npy", "npz")


def read(folder, files, kind="borehole", sensor="velocity", modified_at=TIME, **settings):
    """Read a survey as the daemon does, from files that have lost their names. Bytes alone are one file."""
    files = files if isinstance(files, dict) else {"shot.dat": files}
    paths = {name: folder / f"archived-{number}" for number, name in enumerate(files)}
    for name, data in files.items():
        paths[name].write_bytes(data.encode() if isinstance(data, str) else data)
    site = Site(name="test", kind=kind, acquisition={"sensor": sensor}, input=settings)
    return read_survey(survey_name(next(iter(files))), paths, site, modified_at)


def read_one(folder, files, **settings):
    (gather,) = read(folder, files, **settings).gathers
    return gather
