"""A clock that a test can move while a program runs, by way of libfaketime."""

import glob
import time

DAY = 86400
WEEK = 7 * DAY


class Clock:
    """Pass `env` to each program that is to see this clock. It keeps ticking between moves."""

    def __init__(self, file, monotonic=False):
        self.file = file
        self.offset = 0
        self.advance(0)
        self.env = {
            "LD_PRELOAD": glob.glob("/usr/lib/*/faketime/libfaketimeMT.so.1")[0],
            "FAKETIME_TIMESTAMP_FILE": str(file),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "0" if monotonic else "1",
            "NO_FAKE_STAT": "1",
        }

    def now(self):
        return time.time() + self.offset

    def advance(self, seconds):
        self.offset += seconds
        draft = self.file.with_suffix(".new")
        draft.write_text(f"{self.offset:+.3f}\n")
        draft.replace(self.file)

    def set(self, timestamp):
        self.advance(round(timestamp - self.now()))

    def set_midday(self):
        """Noon UTC today, so that no key period ends in the middle of a test."""
        self.set(self.now() // DAY * DAY + DAY // 2)
