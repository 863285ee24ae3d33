"""Rewrites what FFmpeg 5 makes into forms that only other programs write, or into damaged ones."""

import struct
from collections.abc import Callable, Iterator
from pathlib import Path

MP4_PARENTS = (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"edts")
SEGMENT, TRACKS, TRACK_ENTRY, CLUSTER = 0x18538067, 0x1654AE6B, 0xAE, 0x1F43B675
SIMPLE_BLOCK, SEEK_HEAD, CHECKSUM = 0xA3, 0x114D9B74, 0xBF


def box(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I4s", 8 + len(body), kind) + body


def boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    while data:
        size, kind = struct.unpack_from(">I4s", data)
        yield kind, data[8:size]
        data = data[size:]


def rewrite_boxes(data: bytes, kind: bytes, change: Callable[[bytes], bytes]) -> bytes:
    """Changes the body of each box of a kind. The samples must come first, or be in fragments."""

    def rewritten(found: bytes, body: bytes) -> bytes:
        if found == kind:
            return change(body)
        return rewrite_boxes(body, kind, change) if found in MP4_PARENTS else body

    return b"".join(box(found, rewritten(found, body)) for found, body in boxes(data))


def to_iso_pcm(path: Path, form: str, channels: int, rate: int, extra: bytes = b"") -> None:
    """Describes a QuickTime movie's PCM, such as `s24le`, as ISO/IEC 23003-5 does."""
    entry = struct.pack(">6xH8xHH4xI", 1, channels, 16, rate << 16 if rate < 2**16 else 0)
    entry += box(b"pcmC", struct.pack(">4xBB", form.endswith("le"), int(form[1:3]))) + extra

    def described(body: bytes) -> bytes:
        is_picture = body[12:16] in (b"mp4v", b"avc1")
        return body if is_picture else body[:8] + box(b"fpcm" if "f" in form else b"ipcm", entry)

    path.write_bytes(rewrite_boxes(path.read_bytes(), b"stsd", described))


def fragments(data: bytes) -> list[slice]:
    """Where each fragment of an MP4 lies, with its samples."""
    found, position, start = [], 0, 0
    for kind, body in boxes(data):
        start = position if kind == b"moof" else start
        position += 8 + len(body)
        if kind == b"mdat" and start:
            found.append(slice(start, position))
    return found


def element(name: int, body: bytes) -> bytes:
    return name.to_bytes((name.bit_length() + 7) // 8) + (1 << 56 | len(body)).to_bytes(8) + body


def elements(data: bytes) -> Iterator[tuple[int, bytes]]:
    while data:
        name_end = 9 - data[0].bit_length()
        size_bytes = 9 - data[name_end].bit_length()
        start = name_end + size_bytes
        size = int.from_bytes(data[name_end:start]) & ((1 << 7 * size_bytes) - 1)
        yield int.from_bytes(data[:name_end]), data[start : start + size]
        data = data[start + size :]


def rewrite_matroska(path: Path, added: bytes, packet: Callable[[bytes], bytes]) -> None:
    """Adds elements to the entry of a file's only track, and changes each of its packets."""

    def rewritten(name: int, body: bytes) -> bytes:
        if name in (SEEK_HEAD, CHECKSUM):
            return b""
        if name in (SEGMENT, TRACKS, CLUSTER):
            body = b"".join(rewritten(*child) for child in elements(body))
        elif name == TRACK_ENTRY:
            body += added
        elif name == SIMPLE_BLOCK:
            body = body[:4] + packet(body[4:])
        return element(name, body)

    path.write_bytes(b"".join(rewritten(*child) for child in elements(path.read_bytes())))


def content_encoding(body: bytes) -> bytes:
    return element(0x6D80, element(0x6240, body))
