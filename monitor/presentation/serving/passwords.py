"""Salted password hashes, written as `scrypt:N:r:p:SALT:KEY` so that no shell or env file alters them."""

import hashlib
import hmac
import re
import secrets
import unicodedata

from monitor.errors import GhostmonError

MIN_LENGTH = 12
"""Everyone at a site shares the password, and it seldom changes."""

_COST = (2**15, 8, 3)
"""scrypt's N, r and p: 32 MiB and a few tenths of a second for each guess."""
_MAX_MEMORY_BYTES = 2**28
_FORM = re.compile(r"scrypt:(\d{1,7}):(\d\d?):(\d\d?):([0-9a-f]{32}):([0-9a-f]{64})")


def _key(password: str, salt: str, n: int, r: int, p: int) -> str:
    typed = unicodedata.normalize("NFKC", password).encode(errors="replace")
    return hashlib.scrypt(typed, salt=salt.encode(), n=n, r=r, p=p, maxmem=_MAX_MEMORY_BYTES, dklen=32).hex()


def hash_password(password: str) -> str:
    if len(password) < MIN_LENGTH:
        raise GhostmonError(f"the password needs at least {MIN_LENGTH} characters")
    salt = secrets.token_hex(16)
    return ":".join(["scrypt", *map(str, _COST), salt, _key(password, salt, *_COST)])


def is_hash(text: str) -> bool:
    if not (parts := _FORM.fullmatch(text)):
        return False
    n, r, p = map(int, parts.group(1, 2, 3))
    return n > 1 and n.bit_count() == 1 and r > 0 and p > 0 and 128 * r * (n + p + 2) <= _MAX_MEMORY_BYTES


def matches(password: str, stored: str) -> bool:
    _, n, r, p, salt, key = stored.split(":")
    return hmac.compare_digest(_key(password, salt, int(n), int(r), int(p)), key)
