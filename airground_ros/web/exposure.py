"""Plain HTTP on loopback, and TLS everywhere else."""

import ssl
import tempfile
from dataclasses import dataclass
from ipaddress import ip_address

from airground_ros.model.errors import Complaint, InputError
from airground_ros.web.addresses import is_loopback, reachable_at, resolve, url_of
from airground_ros.web.tls import Authority, is_private, own_authority


@dataclass(frozen=True, slots=True)
class Exposure:
    name: str  # what browsers are told to ask for
    context: ssl.SSLContext | None = None
    authority: Authority | None = None  # if the certificate was made on the spot

    def url(self, port: int) -> str:
        return url_of(self.name, port, secure=self.context is not None)


def expose(host: str, *, certificate: str = "", key: str = "") -> Exposure:
    addresses = reachable_at(host)
    if certificate or key:
        name = addresses[0] if ip_address(resolve(host)).is_unspecified else host
        return Exposure(name, _context(certificate, key))
    if is_loopback(host):
        return Exposure(addresses[0])
    if not (addresses := list(filter(is_private, addresses))):
        cause = f"{host} is a public address, for which no certificate is made on the spot"
        raise InputError(Complaint("", "host", cause, "Give a certificate and its key."))
    authority = own_authority()
    with tempfile.NamedTemporaryFile("w") as file:
        file.write(authority.issue(addresses))
        file.flush()
        return Exposure(addresses[0], _context(file.name, ""), authority)


def _context(certificate: str, key: str) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        context.load_cert_chain(certificate, key or None, password="")
    except OSError as error:
        cause = f"it is no usable certificate with its key ({error.strerror})"
        fix = "Give both as PEM files, the key without a passphrase."
        raise InputError(Complaint(certificate or key, "", cause, fix)) from error
    return context
