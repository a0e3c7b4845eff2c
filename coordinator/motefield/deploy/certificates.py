"""A project's own certificate authority (CA), and the certificates that it signs.

The keys are EC P-256, which MicroPython's mbedTLS takes. What a folder already has is kept if it still fits.
"""

import ipaddress
import re
import secrets
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from motefield.deploy.folder import ProjectFolder
from motefield.deploy.logins import BROKER
from motefield_protocol.errors import InputError

AUTHORITY, AUTHORITY_KEY = "broker/ca.crt", "secrets/authority/ca.key"
_USUAL_NAMES = (BROKER, "localhost", "127.0.0.1")
_HOST_NAME = re.compile(r"(?=.{1,253}$)([a-z0-9_-]+\.)*(?![0-9]+$)[a-z0-9_-]+")
# A board starts with its clock years behind, and nobody visits it to renew a certificate.
# The end is RFC 5280's way to say "never".
_VALID_FROM, _VALID_UNTIL = datetime(1970, 1, 1, tzinfo=UTC), datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)


@dataclass(frozen=True)
class _Identity:
    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey

    @property
    def host_names(self) -> list[str]:
        with suppress(x509.ExtensionNotFound):
            names = self.certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName)
            return names.value.get_values_for_type(x509.DNSName)
        return []

    def is_signed_by(self, authority: "_Identity") -> bool:
        try:
            self.certificate.verify_directly_issued_by(authority.certificate)
        except (ValueError, TypeError, InvalidSignature):
            return False
        return True

    def files(self, certificate: str, key: str) -> dict[str, bytes]:
        pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
        return {
            certificate: self.certificate.public_bytes(pem),
            key: self.key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain),
        }


def certificate_files(
    folder: ProjectFolder, broker_names: Iterable[str], logins: Iterable[str]
) -> dict[str, bytes]:
    """Return by path the certificates and keys of the CA, of the broker, and of each of the `logins`."""
    asked = [*_USUAL_NAMES, *map(_host_name, broker_names)]
    authority = _authority(folder)
    files = authority.files(AUTHORITY, AUTHORITY_KEY)
    for owner in (BROKER, *logins):
        paths = f"secrets/{owner}.crt", f"secrets/{owner}.key"
        identity = _read(folder, *paths)
        had = identity.host_names if identity else []
        # A board may know the broker by any name that it once had.
        names = list(dict.fromkeys([*had, *asked])) if owner == BROKER else []
        if not identity or not identity.is_signed_by(authority) or names != had:
            identity = _issue(owner, authority, names)
        files |= identity.files(*paths)
    return files


def _host_name(given: str) -> str:
    with suppress(ValueError):
        if "%" not in given:  # an IPv6 zone means nothing on another machine
            return str(ipaddress.ip_address(given))
    with suppress(UnicodeError):
        if _HOST_NAME.fullmatch(name := given.encode("idna").decode().lower().removesuffix(".")):
            return name
    raise InputError(f"broker name {given!r}: expected a host name or an IP address, with no port")


def _authority(folder: ProjectFolder) -> _Identity:
    if folder.read(AUTHORITY) is None and folder.read(AUTHORITY_KEY) is None:
        return _issue(f"Motefield CA {secrets.token_hex(4)}", None)
    if authority := _read(folder, AUTHORITY, AUTHORITY_KEY):
        return authority
    raise InputError(
        f"{folder.path}: {AUTHORITY} or its key {AUTHORITY_KEY} is missing or damaged. Restore it; "
        "or delete both to make a new CA, and flash every board again"
    )


def _read(folder: ProjectFolder, certificate_path: str, key_path: str) -> _Identity | None:
    """Return None unless both are there, and belong together."""
    with suppress(ValueError, TypeError, UnsupportedAlgorithm):
        certificate = x509.load_pem_x509_certificate(folder.read(certificate_path) or b"")
        key = serialization.load_pem_private_key(folder.read(key_path) or b"", None)
        if isinstance(key, ec.EllipticCurvePrivateKey) and key.public_key() == certificate.public_key():
            return _Identity(certificate, key)
    return None


def _issue(owner: str, authority: _Identity | None, host_names: Sequence[str] = ()) -> _Identity:
    """Make a CA if there is no `authority`; else a server's certificate if it has names, or a client's."""
    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, owner)])
    issuer, signer = (authority.certificate.subject, authority.key) if authority else (subject, key)
    is_authority = authority is None
    usage = x509.KeyUsage(
        digital_signature=not is_authority,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    # From 3.13 on, Python refuses a chain that lacks any of these extensions.
    builder = (
        x509.CertificateBuilder()
        .subject_name(subject)
        .issuer_name(issuer)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(_VALID_FROM)
        .not_valid_after(_VALID_UNTIL)
        .add_extension(x509.BasicConstraints(is_authority, 0 if is_authority else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), False)
    )
    if authority:
        # One purpose each, so that a board's key cannot stand in for the broker's.
        purpose = ExtendedKeyUsageOID.SERVER_AUTH if host_names else ExtendedKeyUsageOID.CLIENT_AUTH
        builder = builder.add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)
    if host_names:
        builder = builder.add_extension(_alternative_names(host_names), critical=False)
    return _Identity(builder.sign(signer, hashes.SHA256()), key)


def _alternative_names(host_names: Sequence[str]) -> x509.SubjectAlternativeName:
    """An address goes in twice: OpenSSL matches it only as an address, and older mbedTLS only as a name."""
    entries: list[x509.GeneralName] = [x509.DNSName(name) for name in host_names]
    for name in host_names:
        with suppress(ValueError):
            entries.append(x509.IPAddress(ipaddress.ip_address(name)))
    return x509.SubjectAlternativeName(entries)
