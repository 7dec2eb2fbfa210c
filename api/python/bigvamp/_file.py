"""The package's own section of a model file, which keeps the types of the ids.

It is marked as optional, so the service and the command line pass over it. `src/model/file/sections.rs` has the format.
"""

import json
import os
import struct
import zlib
from typing import IO, Any

_HEAD = b"BVAMPMOD\x02\0\0\0"
_NAME = b"python".ljust(16, b"\0")
# A name, a length, whether a reader must know the section, and a checksum.
_FRAME = struct.Struct("<16sQII")
_CHECKSUM = struct.Struct("<I")
_MOST_BYTES = 4096


def read_notes(file: IO[bytes]) -> dict[str, Any]:
    """Empty for a file that has none. It is for the service to say whether a file is sound."""
    if not _seek_section(file):
        return {}
    name, length, _, _ = _FRAME.unpack(file.read(_FRAME.size))
    try:
        is_ours = name == _NAME and length <= _MOST_BYTES
        return dict(json.loads(file.read(length))) if is_ours else {}
    except (TypeError, ValueError):
        return {}


def write_notes(file: IO[bytes], notes: dict[str, Any]) -> None:
    """Makes them the last section. A file of version 1 has no sections, and is left as it is."""
    if _seek_section(file):
        contents = json.dumps(notes).encode()
        file.write(_frame(_NAME, len(contents), is_required=False))
        file.write(_summed(contents) + _frame(b"", 0, is_required=True))
        file.truncate()


def _seek_section(file: IO[bytes]) -> bool:
    """Goes to the frame of our section, or else to the one that ends the file."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if file.read(len(_HEAD)) != _HEAD:
        return False
    while file.tell() + _FRAME.size <= size:
        name, length, _, _ = _FRAME.unpack(file.read(_FRAME.size))
        if name == _NAME or name[0] == 0:
            file.seek(-_FRAME.size, os.SEEK_CUR)
            return True
        file.seek(min(length, size) + _CHECKSUM.size, os.SEEK_CUR)
    return False


def _frame(name: bytes, length: int, is_required: bool) -> bytes:
    return _summed(_FRAME.pack(name, length, is_required, 0)[: -_CHECKSUM.size])


def _summed(contents: bytes) -> bytes:
    return contents + _CHECKSUM.pack(zlib.crc32(contents))
