"""The sender's side of HPKE in base mode, from RFC 9180."""

import hashlib
import hmac
from collections import namedtuple

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec, x25519
from cryptography.hazmat.primitives.ciphers.aead import AESGCM, ChaCha20Poly1305

from . import ml_kem
from .wire import u8, u16, vector16

NONCE_SIZE = 12


class Kdf:
    """RFC 5869, and the labelled forms of RFC 9180, section 4."""

    def __init__(self, name, digest):
        self.name = name
        self.digest = digest
        self.size = hashlib.new(digest).digest_size

    def extract(self, salt, secret):
        return hmac.digest(salt, secret, self.digest)

    def expand(self, key, info, length):
        output = block = b""
        while len(output) < length:
            block = hmac.digest(key, block + info + u8(len(output) // self.size + 1), self.digest)
            output += block
        return output[:length]

    def labeled_extract(self, suite_id, salt, label, secret):
        return self.extract(salt, b"HPKE-v1" + suite_id + label + secret)

    def labeled_expand(self, suite_id, key, label, info, length):
        return self.expand(key, u16(length) + b"HPKE-v1" + suite_id + label + info, length)


Kem = namedtuple("Kem", "name curve kdf public_size")
Aead = namedtuple("Aead", "name cipher key_size")

KDFS = {1: Kdf("hkdf-sha256", "sha256"), 2: Kdf("hkdf-sha384", "sha384"),
        3: Kdf("hkdf-sha512", "sha512")}
KEMS = {0x20: Kem("x25519", None, KDFS[1], 32), 0x10: Kem("p-256", ec.SECP256R1(), KDFS[1], 65),
        0x11: Kem("p-384", ec.SECP384R1(), KDFS[2], 97),
        0x12: Kem("p-521", ec.SECP521R1(), KDFS[3], 133)}
AEADS = {1: Aead("aes-128-gcm", AESGCM, 16), 2: Aead("aes-256-gcm", AESGCM, 32),
         3: Aead("chacha20-poly1305", ChaCha20Poly1305, 32)}

X_WING = 0x647a

PublicKey = namedtuple("PublicKey", "kem_id kdf_id aead_id public")


def public_size(kem_id):
    return ml_kem.PUBLIC_SIZE + 32 if kem_id == X_WING else KEMS[kem_id].public_size


def _raw(private):
    return private.public_key().public_bytes(serialization.Encoding.Raw,
                                             serialization.PublicFormat.Raw)


def derive_x25519_private(seed):
    """DeriveKeyPair, section 7.1.3."""
    kdf, suite_id = KDFS[1], b"KEM" + u16(0x20)
    key = kdf.labeled_extract(suite_id, b"", b"dkp_prk", seed)
    return kdf.labeled_expand(suite_id, key, b"sk", b"", 32)


def derive_x25519_public(seed):
    return _raw(x25519.X25519PrivateKey.from_private_bytes(derive_x25519_private(seed)))


def derive_x_wing_seeds(material):
    """DeriveKeyPair of draft-ietf-hpke-pq. Returns (private key, ML-KEM's seed, X25519's key)."""
    label = b"HPKE-v1KEM" + u16(X_WING) + vector16(b"DeriveKeyPair") + u16(32)
    private = hashlib.shake_256(material + label).digest(32)
    expanded = hashlib.shake_256(private).digest(96)
    return private, expanded[:64], expanded[64:]


def derive_x_wing_public(material):
    _, seed, curve = derive_x_wing_seeds(material)
    return ml_kem.public_key(seed) + _raw(x25519.X25519PrivateKey.from_private_bytes(curve))


def _encapsulate_x_wing(public):
    curve, private = public[ml_kem.PUBLIC_SIZE:], x25519.X25519PrivateKey.generate()
    secret, ciphertext = ml_kem.encapsulate(public[:ml_kem.PUBLIC_SIZE])
    point = private.exchange(x25519.X25519PublicKey.from_public_bytes(curve))
    combined = hashlib.sha3_256(secret + point + _raw(private) + curve + b"\\.//^\\")
    return combined.digest(), ciphertext + _raw(private)


def _encapsulate(kem_id, public):
    """Section 4.1. Returns (shared secret, enc)."""
    if kem_id == X_WING:
        return _encapsulate_x_wing(public)
    kem, suite_id = KEMS[kem_id], b"KEM" + u16(kem_id)
    if kem.curve:
        private = ec.generate_private_key(kem.curve)
        point = private.exchange(
            ec.ECDH(), ec.EllipticCurvePublicKey.from_encoded_point(kem.curve, public))
        enc = private.public_key().public_bytes(serialization.Encoding.X962,
                                                serialization.PublicFormat.UncompressedPoint)
    else:
        private = x25519.X25519PrivateKey.generate()
        point = private.exchange(x25519.X25519PublicKey.from_public_bytes(public))
        enc = _raw(private)
    key = kem.kdf.labeled_extract(suite_id, b"", b"eae_prk", point)
    return kem.kdf.labeled_expand(suite_id, key, b"shared_secret", enc + public, kem.kdf.size), enc


class Sender:
    """SetupBaseS, section 5.1. It seals one message."""

    def __init__(self, key, info):
        self.kdf, self.aead = KDFS[key.kdf_id], AEADS[key.aead_id]
        self.suite_id = b"HPKE" + u16(key.kem_id) + u16(key.kdf_id) + u16(key.aead_id)
        shared, self.enc = _encapsulate(key.kem_id, key.public)
        context = (u8(0) + self._extract(b"", b"psk_id_hash", b"")
                   + self._extract(b"", b"info_hash", info))
        secret = self._extract(shared, b"secret", b"")
        self.key = self._expand(secret, b"key", context, self.aead.key_size)
        self.nonce = self._expand(secret, b"base_nonce", context, NONCE_SIZE)
        self.exporter = self._expand(secret, b"exp", context, self.kdf.size)

    def _extract(self, *arguments):
        return self.kdf.labeled_extract(self.suite_id, *arguments)

    def _expand(self, *arguments):
        return self.kdf.labeled_expand(self.suite_id, *arguments)

    def seal(self, aad, plaintext):
        return self.aead.cipher(self.key).encrypt(self.nonce, plaintext, aad)

    def export(self, context, length):
        return self._expand(self.exporter, b"sec", context, length)

    def open_response(self, key, nonce, aad, sealed):
        """The suite's AEAD, under a key and nonce that the protocol derived."""
        return self.aead.cipher(key).decrypt(nonce, sealed, aad)
