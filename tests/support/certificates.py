"""A throwaway certificate authority. It keeps to RFC 5280, as Python 3.13 insists."""

import datetime
import ipaddress
import secrets
from collections import namedtuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

Certificate = namedtuple("Certificate", "cert_file key_file")
PEM = serialization.Encoding.PEM
AUTHORITY = [
    x509.BasicConstraints(ca=True, path_length=0),
    x509.KeyUsage(key_cert_sign=True, crl_sign=True, digital_signature=False, key_agreement=False,
                  content_commitment=False, key_encipherment=False, data_encipherment=False,
                  encipher_only=False, decipher_only=False),
]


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
        self.file.write_bytes(self._sign(self.name, self.key, AUTHORITY, critical=True))

    def _sign(self, subject, key, extensions, days=400, critical=False):
        # Valid far into the past and the future, for programs on a shifted clock.
        now = datetime.datetime.now(datetime.timezone.utc)
        builder = x509.CertificateBuilder(
            self.name, subject, key.public_key(), x509.random_serial_number(),
            now - datetime.timedelta(days=400), now + datetime.timedelta(days=days))
        for extension in extensions:
            builder = builder.add_extension(extension, critical)
        for identifier in (
                x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
                x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())):
            builder = builder.add_extension(identifier, False)
        return builder.sign(self.key, hashes.SHA256()).public_bytes(PEM)

    def issue(self, *names, days=400):
        """For a server or a client. With negative `days` it has expired."""
        names = names or ("localhost", "127.0.0.1", "::1")
        key = ec.generate_private_key(ec.SECP256R1())
        stem = secrets.token_hex(4)
        issued = Certificate(self.folder / f"{stem}.pem", self.folder / f"{stem}.key")
        alternatives = x509.SubjectAlternativeName([_alternative_name(name) for name in names])
        issued.cert_file.write_bytes(self._sign(_name(names[0]), key, [alternatives], days))
        issued.key_file.write_bytes(key.private_bytes(
            PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
        return issued
