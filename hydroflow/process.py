"""Settings for a process that is hydroflow's own. A program that imports hydroflow keeps its own."""

import codecs
import ctypes
import gc
import os
import sys
import unicodedata
from contextlib import suppress

_KEEP_FREED_MEMORY = {-1: 2**30, -3: 2**30, -8: 1}  # glibc's M_TRIM_THRESHOLD, M_MMAP_THRESHOLD and M_ARENA_MAX
_PLAIN = str.maketrans(
    {"−": "-", "–": "-", "×": "x", "±": "+/-", "≥": ">=", "≤": "<=", "≈": "~", "°": "deg", "€": "EUR"}
)


def tune() -> None:
    """Call it first."""
    gc.set_threshold(500_000, 20, 100)  # imports and fits make many objects and little garbage
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would only spin
    os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")  # Apple's BLAS, which cannot be limited once it is loaded
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # what reading frees, the models can then use
    if sys.platform == "linux":
        # Each block needs the same large arrays as the last. Taking them from the system anew costs page faults.
        with suppress(AttributeError):  # another C library
            for setting, value in _KEEP_FREED_MEMORY.items():
                ctypes.CDLL(None).mallopt(setting, value)


def spell_plainly(stream: object) -> None:
    """Where a stream's encoding lacks a character, as a pipe's does on Windows, write the nearest in ASCII."""
    codecs.register_error("hydroflow", _nearest_ascii)
    if hasattr(stream, "reconfigure"):
        stream.reconfigure(errors="hydroflow")


def _nearest_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    parts = unicodedata.normalize("NFKD", error.object[error.start : error.end]).translate(_PLAIN)
    bare = "".join(part for part in parts if not unicodedata.combining(part))
    return bare.encode("ascii", "replace").decode(), error.end
