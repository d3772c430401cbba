"""The public side of ML-KEM-768, from OpenSSL 3.5, since Debian's Python has none."""

import ctypes
import functools

PUBLIC_SIZE, CIPHERTEXT_SIZE = 1184, 1088
NAME = b"ML-KEM-768"
OCTET_STRING = 5


class Parameter(ctypes.Structure):
    """OSSL_PARAM."""
    _fields_ = [("key", ctypes.c_char_p), ("type", ctypes.c_uint), ("data", ctypes.c_char_p),
                ("size", ctypes.c_size_t), ("returned", ctypes.c_size_t)]


@functools.cache
def _library():
    library = ctypes.CDLL("libcrypto.so.3")
    for name in ("CTX_new_from_name", "CTX_new_from_pkey", "new_raw_public_key_ex"):
        getattr(library, f"EVP_PKEY_{name}").restype = ctypes.c_void_p
    return library


def available():
    return _library().OpenSSL_version_num() >= 0x30500000


def _call(name, *arguments):
    result = getattr(_library(), f"EVP_PKEY_{name}")(*arguments)
    assert result == 1 or ("new" in name and result), f"{name} failed"
    return ctypes.c_void_p(result)


def _output(size):
    return ctypes.create_string_buffer(size), ctypes.byref(ctypes.c_size_t(size))


def _free(operation, key):
    _library().EVP_PKEY_CTX_free(operation)
    _library().EVP_PKEY_free(key)


def public_key(seed):
    operation, key = _call("CTX_new_from_name", None, NAME, None), ctypes.c_void_p()
    public = _output(PUBLIC_SIZE)
    _call("keygen_init", operation)
    _call("CTX_set_params", operation, (Parameter * 2)((b"seed", OCTET_STRING, seed, len(seed))))
    _call("generate", operation, ctypes.byref(key))
    _call("get_raw_public_key", key, *public)
    _free(operation, key)
    return public[0].raw


def encapsulate(public):
    """Returns (shared secret, ciphertext)."""
    key = _call("new_raw_public_key_ex", None, NAME, None, public, ctypes.c_size_t(len(public)))
    operation = _call("CTX_new_from_pkey", None, key, None)
    ciphertext, secret = _output(CIPHERTEXT_SIZE), _output(32)
    _call("encapsulate_init", operation, None)
    _call("encapsulate", operation, *ciphertext, *secret)
    _free(operation, key)
    return secret[0].raw, ciphertext[0].raw
