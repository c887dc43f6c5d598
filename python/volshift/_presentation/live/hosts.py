"""Which Host headers to answer.

A page from anywhere can point its own name at this machine, and so read what a local server says.
It can't do that under an address, or under a name that is ours.
"""

from __future__ import annotations

import re
import socket
from collections.abc import Iterable
from ipaddress import IPv4Address, IPv6Address, ip_address

from volshift._basics.arguments import refusal

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+?)\.?)(?::[0-9]{1,5})?")


def _address(text: str) -> IPv4Address | IPv6Address | None:
    try:
        return ip_address(text)
    except ValueError:
        return None


class Hosts:
    """Those of a server that was asked for `name` and is bound to `bound`, and any `allowed`."""

    def __init__(self, name: str, bound: str, allowed: Iterable[str] = ()) -> None:
        self.is_loopback = ip_address(bound).is_loopback
        self._names = {"localhost", name.lower().rstrip(".")}
        for text in allowed:
            if (found := _HOST.fullmatch(text.strip().lower())) is None:
                raise refusal("--allow-host", "a host's name, like risk.example.org", text)
            self._names.add(found[1] or found[2])
        if not self.is_loopback:
            self._names.add(socket.gethostname().lower())

    def allow(self, headers: list[str]) -> bool:
        """Whether these Host headers name us. Any port will do, since a tunnel may change it."""
        if len(headers) != 1 or (found := _HOST.fullmatch(headers[0].strip().lower())) is None:
            return False
        if (address := _address(name := found[1] or found[2])) is None or name in self._names:
            return name in self._names
        return address.is_loopback or not self.is_loopback
