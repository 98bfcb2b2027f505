"""Write bcryptprimitives.dll, which wheels written in Rust need and wine 8 lacks.

It holds no code: its one export, ProcessPrng, is forwarded to advapi32's RtlGenRandom. The layout is Microsoft's PE32+.
"""

import struct
import sys
from pathlib import Path

ADDRESS, BLOCK = 0x1000, 0x200  # of the one section in memory, and the alignment in the file
LIBRARY, EXPORT, FORWARD = b"bcryptprimitives.dll\0", b"ProcessPrng\0", b"advapi32.SystemFunction036\0"

tables, names = ADDRESS + 40, ADDRESS + 52
exports = struct.pack("<IIHHIIIIIII", 0, 0, 0, 0, names, 1, 1, 1, tables, tables + 4, tables + 8)
exports += struct.pack("<IIHH", names + len(LIBRARY + EXPORT), names + len(LIBRARY), 0, 0) + LIBRARY + EXPORT + FORWARD

optional = struct.pack("<HBBIIIIIQII", 0x20B, 1, 0, 0, BLOCK, 0, 0, 0, 0x6F000000, ADDRESS, BLOCK)
optional += struct.pack("<HHHHHHIIIIHH", 6, 0, 0, 0, 6, 0, 0, 2 * ADDRESS, BLOCK, 0, 3, 0x160)
optional += struct.pack("<QQQQIIII", 1 << 20, 4096, 1 << 20, 4096, 0, 16, ADDRESS, len(exports)) + bytes(120)

headers = b"MZ" + bytes(58) + struct.pack("<I", 64) + b"PE\0\0"
headers += struct.pack("<HHIIIHH", 0x8664, 1, 0, 0, 0, len(optional), 0x2022) + optional
headers += struct.pack("<8sIIIIIIHHI", b".edata", len(exports), ADDRESS, BLOCK, BLOCK, 0, 0, 0, 0, 0x40000040)

Path(sys.argv[1]).write_bytes(headers.ljust(BLOCK, b"\0") + exports.ljust(BLOCK, b"\0"))
