"""Servers' addresses. The command line reads this before it loads gRPC."""

import ipaddress
import re

DEFAULT_ADDRESS = "127.0.0.1:50051"


def is_on_this_machine(address: str) -> bool:
    """Whether a gRPC target is a Unix socket or a loopback address. Names are not looked up."""
    if address.startswith(("unix:", "unix-abstract:")):
        return True
    target = re.sub(r"^(dns|ipv4|ipv6):(//[^/]*/|/)?", "", address).split(",")[0]
    host = target[1:].partition("]")[0] if target.startswith("[") else re.sub(r"^([^:]*):[^:]*$", r"\1", target)
    try:
        number = ipaddress.ip_address(host)
    except ValueError:
        return host.lower().rstrip(".").rpartition(".")[2] == "localhost"
    number = getattr(number, "ipv4_mapped", None) or number
    return number.is_loopback or number.is_unspecified
