"""Marking a chart, a page or a model as kai's own, for formats that do not show who wrote them.

The stamp is a comment with the kind of result and a checksum, so any edit makes the file a user's.
"""

import zlib
from pathlib import Path

from kai.files.writing import write_file

#: A stamp comes last, or else just before this. In a PDF no offset counts from there on.
_FOLLOWED_BY = {".png": b"\0\0\0\0IEND", ".pdf": b"startxref"}
_COMMENTS = {".pdf": b"%% %b\n", ".bngl": b"# %b\n", ".toml": b"# %b\n"}


def write_stamped(path: Path, content: bytes | str, kind: str, force: bool = False) -> Path:
    """`write_file`, replacing only what has the stamp of the same kind."""
    content = content.encode() if isinstance(content, str) else content
    stamped = _stamped(content, kind, path.suffix.lower())
    return write_file(path, stamped, lambda earlier: has_stamp(earlier, kind), force)


def has_stamp(path: Path, kind: str) -> bool:
    content, suffix = path.read_bytes(), path.suffix.lower()
    end = _place(content, suffix)
    begin = end - len(_stamp(b"", kind, suffix))
    return content == _stamped(content[:begin] + content[end:], kind, suffix)


def _stamped(content: bytes, kind: str, suffix: str) -> bytes:
    place = _place(content, suffix)
    return content[:place] + _stamp(content, kind, suffix) + content[place:]


def _place(content: bytes, suffix: str) -> int:
    return content.rfind(_FOLLOWED_BY.get(suffix, b""))


def _stamp(content: bytes, kind: str, suffix: str) -> bytes:
    text = f"kai {kind} {zlib.crc32(content):08x}".encode()
    if suffix != ".png":
        return _COMMENTS.get(suffix, b"<!-- %b -->\n") % text
    chunk = b"tEXtSoftware\0" + text
    return (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4)
