"""Where the dashboard listens and who is let in, decided before anything is bound."""

import ipaddress
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlsplit

from monitor.errors import SettingsError
from monitor.presentation.serving import passwords

PASSWORD_VARIABLE = "GHOSTMON_DASHBOARD_PASSWORD_HASH"
OIDC_VARIABLES = tuple(f"GHOSTMON_OIDC_{name}" for name in ("ISSUER", "CLIENT_ID", "CLIENT_SECRET", "ALLOW"))


@dataclass(frozen=True)
class Oidc:
    issuer: str
    client_id: str
    client_secret: str = field(repr=False)
    allow: tuple[str, ...]
    """E-mail addresses, `@domain`, or `*`. A public provider would otherwise let the whole world in."""


@dataclass(frozen=True)
class Access:
    address: str
    port: int
    public_url: str | None = None
    behind_proxy: bool = False
    password_hash: str | None = field(default=None, repr=False)
    oidc: Oidc | None = None

    @property
    def url(self) -> str:
        """What to type into a browser, without a final slash."""
        host = "localhost" if self.address in ("0.0.0.0", "::") else self.address
        return self.public_url or f"http://{f'[{host}]' if ':' in host else host}:{self.port}"

    @property
    def base_path(self) -> str:
        return urlsplit(self.url).path

    def accepts_host(self, host: str) -> bool:
        """Without a login, only our own names: another site could point one of its names at this address."""
        if self.password_hash or self.oidc or (self.behind_proxy and not self.public_url):
            return True
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        return is_loopback(name) or name == urlsplit(self.url).hostname

    def accepts_origin(self, origin: str | None, host: str) -> bool:
        """Only the dashboard's own pages may talk to it. What is not a browser sends no origin."""
        return origin is None or origin.lower().partition("://")[2] in (
            host.lower(),
            urlsplit(self.url).netloc.lower(),
        )


def is_loopback(address: str) -> bool:
    """Names are never looked up, since what they point to can change.

    >>> [is_loopback(address) for address in ("localhost", "127.0.0.2", "::1", "0.0.0.0", "")]
    [True, True, True, False, False]
    """
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return address.lower() == "localhost"


def decide(
    address: str, port: int, url: str | None, behind_proxy: bool, environment: Mapping[str, str]
) -> Access:
    """Raises `SettingsError` if the dashboard would be open to the network with no login."""
    password_hash, oidc = environment.get(PASSWORD_VARIABLE, "").strip() or None, _oidc(environment)
    if password_hash and not passwords.is_hash(password_hash):
        raise SettingsError(f"{PASSWORD_VARIABLE} must hold what `ghostmon hash-password` prints")
    if password_hash and oidc:
        raise SettingsError(f"set {PASSWORD_VARIABLE} or the GHOSTMON_OIDC_ variables, not both")
    if not address.strip():
        raise SettingsError("--address is empty; leave it out to serve this machine alone")
    public_host = _host(url, "--url") if url else "localhost"
    exposed = next((name for name in (address, public_host) if not is_loopback(name)), None)
    if exposed and not (password_hash or oidc or behind_proxy):
        raise SettingsError(
            f"refusing to serve the dashboard at {exposed} with no login, as anyone who reaches it could "
            f"read results and acknowledge alerts. Set {PASSWORD_VARIABLE} to what `ghostmon hash-password` "
            "prints, or set the GHOSTMON_OIDC_ variables, or pass --proxy-authenticates if one does"
        )
    if oidc and exposed and not url:
        raise SettingsError(
            "a login by OIDC needs --url, the address to which the provider sends people back"
        )
    return Access(address, port, url.rstrip("/") if url else None, behind_proxy, password_hash, oidc)


def _host(url: str, setting: str) -> str:
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and not (parts.query or parts.username):
            return parts.hostname
    except ValueError:
        pass
    raise SettingsError(f"{setting} must be an address such as https://host.example.org")


def _oidc(environment: Mapping[str, str]) -> Oidc | None:
    values = {name: environment.get(name, "").strip() for name in OIDC_VARIABLES}
    if not any(values.values()):
        return None
    if missing := [name for name, value in values.items() if not value]:
        raise SettingsError(f"a login by OIDC also needs {', '.join(missing)}")
    issuer, client_id, client_secret, allow = values.values()
    if not (is_loopback(_host(issuer, OIDC_VARIABLES[0])) or issuer.startswith("https://")):
        raise SettingsError(f"{OIDC_VARIABLES[0]} must start with https://")
    return Oidc(issuer.rstrip("/"), client_id, client_secret, tuple(allow.lower().replace(",", " ").split()))


def is_admitted(claims: Mapping[str, Any], allow: Collection[str]) -> bool:
    """Whether the person whom the OIDC provider vouches for is one of ours.

    >>> [is_admitted({"email": email}, ["@example.org"]) for email in ("a@example.org", "a@example.org.test")]
    [True, False]
    """
    if "*" in allow:
        return True
    email = str(claims.get("email") or "").lower()
    if "@" not in email or claims.get("email_verified") in (False, "false"):
        return False
    return email in allow or email[email.rindex("@") :] in allow
