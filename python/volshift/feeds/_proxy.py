"""The proxy that the environment names for a WebSocket."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.util import find_spec
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

from volshift._basics.errors import VolshiftError


@dataclass(frozen=True)
class Proxy:
    """Its address, which may hold a password, and a name that does not."""

    url: str
    name: str


def proxy_for(url: str) -> Proxy | None:
    """The proxy to reach an address through. It raises `VolshiftError` if that can't be used."""
    address = urlsplit(url)
    if proxy_bypass(address.netloc.rpartition("@")[2]):
        return None
    proxies = getproxies()
    kinds = (
        ("wss", "socks", "https") if address.scheme == "wss" else ("ws", "socks", "https", "http")
    )
    kind = next((kind for kind in (*kinds, "all") if proxies.get(kind)), None)
    if kind is None:
        return None
    text, variable = proxies[kind], f"{kind.upper()}_PROXY"
    text = text if "://" in text else f"http://{text}"
    if kind == "socks":  # the system's settings write every proxy as an HTTP one
        text = text.replace("http://", "socks5h://", 1)
    try:
        proxy = urlsplit(text)
        name = f"the proxy {proxy.hostname}{f':{proxy.port}' if proxy.port else ''} of {variable}"
    except ValueError:
        raise VolshiftError(f"{variable} must be like http://host:port") from None
    if proxy.scheme.startswith("socks") and find_spec("python_socks") is None:
        raise VolshiftError(f"{name} speaks SOCKS, which needs the package python-socks")
    return Proxy(text, name)
