"""A throwaway certificate authority."""

import datetime
import ipaddress
import secrets
from collections import namedtuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

Certificate = namedtuple("Certificate", "cert_file key_file")
PEM = serialization.Encoding.PEM


def _name(text):
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, text)])


def _alternative_name(text):
    try:
        return x509.IPAddress(ipaddress.ip_address(text))
    except ValueError:
        return x509.DNSName(text)


class Authority:
    def __init__(self, folder):
        self.folder = folder
        self.key = ec.generate_private_key(ec.SECP256R1())
        self.name = _name(f"Test CA {secrets.token_hex(4)}")
        self.file = folder / "ca.pem"
        self.file.write_bytes(self._sign(self.name, self.key, x509.BasicConstraints(True, 0)))

    def _sign(self, subject, key, extension, days=400):
        # Valid far into the past and the future, for programs on a shifted clock.
        now = datetime.datetime.utcnow()
        return x509.CertificateBuilder(
            self.name, subject, key.public_key(), x509.random_serial_number(),
            now - datetime.timedelta(days=400), now + datetime.timedelta(days=days),
        ).add_extension(extension, False).sign(self.key, hashes.SHA256()).public_bytes(PEM)

    def issue(self, *names, days=400):
        """For a server or a client. With negative `days` it has expired."""
        names = names or ("localhost", "127.0.0.1", "::1")
        key = ec.generate_private_key(ec.SECP256R1())
        stem = secrets.token_hex(4)
        issued = Certificate(self.folder / f"{stem}.pem", self.folder / f"{stem}.key")
        alternatives = x509.SubjectAlternativeName([_alternative_name(name) for name in names])
        issued.cert_file.write_bytes(self._sign(_name(names[0]), key, alternatives, days))
        issued.key_file.write_bytes(key.private_bytes(
            PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
        return issued
