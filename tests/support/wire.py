"""The TLS presentation language, and the variable-length integers of QUIC."""


def u8(number):
    return number.to_bytes(1, "big")


def u16(number):
    return number.to_bytes(2, "big")


def vector16(data):
    return u16(len(data)) + data


def varint(number):
    """RFC 9000, section 16."""
    for prefix, size in enumerate((1, 2, 4, 8)):
        if number < 1 << (8 * size - 2):
            return (prefix << (8 * size - 2) | number).to_bytes(size, "big")
    raise ValueError(number)


class Reader:
    def __init__(self, data):
        self.data = data
        self.at = 0

    def __bool__(self):
        return self.at < len(self.data)

    def take(self, size):
        assert self.at + size <= len(self.data), "the message is cut short"
        self.at += size
        return self.data[self.at - size:self.at]

    def rest(self):
        return self.take(len(self.data) - self.at)

    def u8(self):
        return self.take(1)[0]

    def u16(self):
        return int.from_bytes(self.take(2), "big")

    def vector16(self):
        return self.take(self.u16())

    def varint(self):
        first = self.u8()
        return int.from_bytes(u8(first & 0x3f) + self.take((1 << (first >> 6)) - 1), "big")

    def end(self):
        assert not self, "bytes follow the message"
