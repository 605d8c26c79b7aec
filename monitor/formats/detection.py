"""Recognise a file by its content, and hand it to the reader of its format."""

import gzip
import re
import tempfile
import zlib
from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import numpy as np

from monitor.errors import InputError
from monitor.formats import limits
from monitor.formats.record import Record
from monitor.formats.segy.layout import segy_order, starts_with_text_header, su_order
from monitor.formats.segy.reader import SU_HEAD_BYTES, read_segy, read_su
from monitor.site.input import Reading
from monitor.text import TextError, decode

Reader = Callable[[Path, Reading], Record]

_GZIP = b"\x1f\x8b\x08"
_BLOCK_BYTES = 2**22
_SIGNATURES = (
    (rb"\x93NUMPY|PK\x03\x04", "arrays"),
    (rb"\x89HDF\r\n|TDSm|\x44\x33\x22\x11", "fibre"),
    (rb"MS\x03|[\d \0]{6}[DRQM][ \0][\w \0-]{12}(\x07[\x9e-\xff]|\x08.|[\x9e-\xff]\x07|.\x08)", "miniseed"),
    (rb"\d{6}V[ *]\s*0?10", "miniseed"),
    (rb"\x55\x3a[\x01\x02]\0|\x3a\x55\0[\x01\x02]", "seg2"),
)
_HDF5 = b"\x89HDF\r\n\x1a\n"
# A storage unit's label, or a general header: a file number, a format code and a date, in packed decimal.
_SEG_D = (
    rb".{4}SD\d\.\d|"
    rb"..[\x00\x80\x90][\x15\x22\x24\x36\x38\x42\x44\x48\x58\x80].{7}[\0-\xf3].[\0-\x23][\0-\x59]{2}"
)
_TAR = rb".{257}ustar"
_OTHER_FILES = (
    (_SEG_D, "is SEG-D, which ghostmon does not read. Export it from the recorder's software as SEG-Y"),
    (rb".{4}V1\.\d\dRECORD", "is DLIS, which ghostmon does not read. Export its waveforms as SEG-Y"),
    (rb"\x80[\x02-\x05]", "is a Python pickle, which is never loaded. Save the array with numpy.save"),
    (rb"BZh\d|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd", "is compressed, but not with gzip. Unpack it"),
    (_TAR, "is a tar archive. Unpack it into a folder"),
    (rb"\xd0\xcf\x11\xe0", "is a workbook or a document. Save the traces as CSV"),
    (re.escape(_GZIP), "is compressed twice. Unpack it once"),
)


def read_record(path: Path, reading: Reading, lazily: bool = False) -> Record:
    """Read a file of any format. Errors are worded to follow the file's name.

    `lazily` is for a caller that takes the traces a few at a time, and saves memory where the format allows.
    """
    size = path.stat().st_size
    if size > limits.MAX_FILE_BYTES:
        raise InputError(f"is over the limit of {limits.MAX_FILE_BYTES // 2**30} GiB. Split it by shot")
    # Overflow in a damaged file gives infinities, which are refused by name later.
    with np.errstate(all="ignore"):
        try:
            packed = _head(path, 3) == _GZIP
            record = _read_compressed(path, reading) if packed else _read(path, reading, lazily)
        except TextError as error:
            raise InputError(str(error).lstrip(", ")) from None
    if reading.first_sample_s is not None:
        # miniSEED's channels start when their clocks say, and keep those differences.
        own_s = record.t0_s if record.format.startswith("miniSEED") else np.zeros(len(record))
        record.t0_s = own_s + reading.first_sample_s
        record.account.origins["first sample"] = "the setting first_sample_s"
    if not (np.abs(record.t0_s) < 1e9).all():
        raise InputError("states a delay that is no time. Set first_sample_s")
    return record


def _head(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def _read(path: Path, reading: Reading, lazily: bool = False) -> Record:
    reader: Callable[..., Record] = _reader(path)
    can_be_lazy = reader is read_segy or reader.__module__ == "monitor.formats.fibre"
    return reader(path, reading, lazily=True) if lazily and can_be_lazy else reader(path, reading)


def _module(name: str) -> Reader:
    reader: Reader = import_module(f"monitor.formats.{name}").read
    return reader


def _reader(path: Path) -> Reader:
    head = _head(path, 4096)
    if not head:
        raise InputError("is empty")
    for signature, name in _SIGNATURES:
        if re.match(signature, head, re.DOTALL):
            return _module(name)
    if _has_user_block(path) and not re.match(_TAR, head, re.DOTALL):
        return _module("fibre")
    # SU has no signature, and its samples can pass for SEG-Y's format code, but SEG-Y starts with text.
    segy = segy_order(head) is not None
    if segy and (not any(head[:240]) or head[:240].count(0) < 60) and not _is_text(head[:3600]):
        return read_segy
    if su_order(_head(path, SU_HEAD_BYTES), path.stat().st_size) and not _is_text(head):
        return read_su
    if (segy and not _is_text(head)) or starts_with_text_header(head):
        return read_segy
    for signature, problem in _OTHER_FILES:
        if re.match(signature, head, re.DOTALL):
            raise InputError(problem)
    if _is_text(head):
        return _module("delimited")
    raise InputError(
        "is in no format that ghostmon reads (SEG-Y, SU, SEG-2, miniSEED, fibre HDF5 or TDMS, CSV, NumPy, "
        "or gzip of these), or is truncated before its first trace ends"
    )


def _has_user_block(path: Path) -> bool:
    """HDF5 lets its owner's bytes come first: 512 of them, or twice as many, and so on."""
    with path.open("rb") as file:
        for power in range(9, path.stat().st_size.bit_length()):
            file.seek(2**power)
            if file.read(len(_HDF5)) == _HDF5:
                return True
    return False


def _is_text(head: bytes) -> bool:
    text = decode(head)
    return bool(text) and len(text) >= len(head) // 5 and not re.search(r"[\0-\x08\x0e-\x19]", text)


def _read_compressed(path: Path, reading: Reading) -> Record:
    """Unpack to disk, so that memory holds only what the reader accepts."""
    with tempfile.TemporaryDirectory(prefix="ghostmon-") as folder:
        plain = Path(folder) / "unpacked"
        with path.open("rb") as packed, gzip.open(packed) as source, plain.open("wb") as target:
            try:
                while block := source.read(_BLOCK_BYTES):
                    limits.check_expansion(target.tell() + len(block), packed.tell())
                    target.write(block)
            except EOFError:
                raise InputError("is truncated: its gzip stream ends early. Copy it again") from None
            except (gzip.BadGzipFile, zlib.error) as error:
                raise InputError(f"is a damaged gzip file ({error}). Copy it again") from None
        record = _read(plain, reading)
    record.format += ", gzip"
    return record
