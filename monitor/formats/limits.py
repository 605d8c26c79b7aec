"""Limits on input, checked before memory is set aside. Errors are worded to follow a file's name."""

from monitor.errors import InputError

MAX_FILE_BYTES = 4 * 2**30
"""Also the limit after decompression. A fibre survey of 4,000 channels by 8,000 samples takes 122 MiB."""
MAX_TEXT_BYTES = 256 * 2**20
"""Traces written as text take several times their size to parse."""
MAX_TEXT_COLUMNS = 50_000
"""Each column's heading is read on its own. No fibre has this many channels in a well."""
MAX_TRACES = 1_000_000
MAX_SAMPLES = 1_000_000_000
"""In all the traces of a file: 4 GB once read."""
MAX_EXPANSION = 200
"""Recorded data shrinks a few times when compressed. Only a file of nearly nothing shrinks this much."""
FREE_EXPANSION_BYTES = 128 * 2**20
"""Below this size any expansion is let through, since modelled traces can be mostly zeros."""


def check_size(n_traces: int, total_samples: int, stored_bytes: int | None = None) -> None:
    """Refuse too much or nothing. `stored_bytes` is for formats that can compress or leave out samples."""
    if n_traces > MAX_TRACES:
        raise InputError(f"has {n_traces:,} traces, over the limit of {MAX_TRACES:,}. Split it by shot")
    if total_samples > MAX_SAMPLES:
        raise InputError(
            f"has {total_samples:,} samples, over the limit of {MAX_SAMPLES:,}. Split or trim it"
        )
    if n_traces <= 0 or total_samples <= 0:
        raise InputError("holds no samples")
    if stored_bytes is not None:
        check_expansion(4 * total_samples, stored_bytes)


def check_expansion(expanded_bytes: int, stored_bytes: int) -> None:
    if expanded_bytes > MAX_FILE_BYTES:
        raise InputError(f"is over the limit of {MAX_FILE_BYTES // 2**30} GiB once decompressed")
    if expanded_bytes > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * stored_bytes):
        raise InputError(
            f"expands over {MAX_EXPANSION} times when decompressed, which is the limit. "
            "If it is a real survey, deliver it uncompressed"
        )
