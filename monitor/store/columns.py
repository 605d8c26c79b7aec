"""Column types that behave alike on SQLite and PostgreSQL."""

import math
from datetime import UTC, datetime

from sqlalchemy import BigInteger, DateTime, Dialect, Double, Integer, Text, TypeDecorator

# SQLite numbers rows by itself only for the type spelt INTEGER, which there has 64 bits.
Identifier = BigInteger().with_variant(Integer(), "sqlite")


def now() -> datetime:
    return datetime.now(UTC)


def storable(text: str) -> str:
    r"""Spell out what no database takes: NUL, and the undecodable bytes of a file name.

    >>> storable("a\0b\udcff")
    'a\\x00b\\udcff'
    """
    return text.replace("\0", r"\x00").encode(errors="backslashreplace").decode()


class Moment(TypeDecorator[datetime]):
    """An aware time, stored and returned in UTC. SQLite would drop the offset without converting."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is not None and value.tzinfo is None:
            raise ValueError("a time needs an offset to be stored")
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)


class Measure(TypeDecorator[float]):
    """A finite number. NaN and infinity are not measurements, so they are stored as null."""

    impl = Double
    cache_ok = True

    def process_bind_param(self, value: float | None, dialect: Dialect) -> float | None:
        return float(value) if value is not None and math.isfinite(value) else None


class Words(TypeDecorator[str]):
    """Text of any length, from anywhere."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and storable(value)
