"""A file's bytes in chunks, unpacked from any gzip and zip layers around it."""

import contextlib
import functools
import math
import posixpath
import struct
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field
from typing import BinaryIO, Literal, cast

from stridebeam.io import files, limits
from stridebeam.readers.recording import Loss
from stridebeam.schemas.codes.readers import OVER_LIMIT, UNSUPPORTED

CHUNK_BYTES = 1 << 20
HEAD_BYTES = 2 * limits.LINE_BYTES
GZIP = b"\x1f\x8b"
ZIP = b"PK\x03\x04"
MOST_LAYERS = 4
Packing = Literal["", "gzip", "deflate"]
_PACKED_STEP = 1 << 16
# A member's local header, from section 4.3.7 of PKWARE's APPNOTE.TXT: flags, method, packed size, and the lengths of
# the name and of the extra field.
_ZIP_ENTRY = struct.Struct("<6xHH8xI4xHH")
_ENCRYPTED_FLAG = 1
_SIZE_AFTER_DATA_FLAG = 8
_WRONG_CHECKSUM = "The compressed data fails its checksum, so some of the values read may be wrong."


@dataclass(frozen=True, eq=False)
class Stream:
    """A file, or something packed inside one.

    Attributes:
        path: the file in storage.
        name: its own name, or the member's in its archive.
        packing: how these bytes are packed.
        offset, size, checksum: where a zip archive's member lies, and the CRC-32 of its contents.
        archive: the members of the zip archive that it is in, this one too.
        within: the stream whose contents hold these bytes; None for the file itself.
    """

    path: str
    name: str
    packing: Packing = ""
    offset: int = 0
    size: int | None = None
    checksum: int | None = None
    archive: list["Stream"] = field(default_factory=list, repr=False)
    within: "Stream | None" = None

    @functools.cached_property
    def head(self) -> bytes:
        """The first bytes; the whole file if there are fewer than HEAD_BYTES."""
        return next(self.chunks(Loss(), HEAD_BYTES), b"")[:HEAD_BYTES]

    def chunks(self, loss: Loss, size: int = CHUNK_BYTES) -> Iterator[bytes]:
        """All that can be unpacked, in chunks of at least `size` bytes but for the last."""
        with contextlib.closing(self._packed(loss, _PACKED_STEP if self.packing else size)) as packed:
            parts = _gathered(_inflated(packed, self.packing == "gzip", loss), size) if self.packing else packed
            checksum = 0
            for part in parts:
                if self.checksum is not None:
                    checksum = zlib.crc32(part, checksum)
                yield part
            if self.checksum not in (None, checksum) and not (loss.cut or loss.lost):
                loss.doubt = _WRONG_CHECKSUM

    def chunks_after(self, header_bytes: int, loss: Loss, size: int = CHUNK_BYTES) -> Iterator[bytes]:
        """As `chunks`, without a header that is no longer than `size`."""
        for chunk in self.chunks(loss, size):
            yield chunk[header_bytes:]
            header_bytes = 0

    @contextlib.contextmanager
    def opened(self) -> Iterator[BinaryIO]:
        """The unpacked bytes, for a format that is not read from start to end. Seek before each read."""
        if self.packing or self.within:
            yield self._unpacked
        else:
            with files.open_read(self.path) as file:
                yield file

    def beside(self, name: str) -> "Stream | None":
        """The file at this path from the same folder, in storage or in the same archive."""
        if self.archive:
            wanted = posixpath.normpath(posixpath.join(posixpath.dirname(self.name), name)).lower()
            members = (member for member in self.archive if member.name.lower() in (wanted, f"{wanted}.gz"))
            return next(map(ungzipped, members), None)
        folder = posixpath.dirname(self.path)
        if name.startswith("../"):  # object stores do not follow it
            folder = posixpath.dirname(files.absolute(folder))
        path = posixpath.join(folder, name.removeprefix("../"))
        return next((open_stream(candidate) for candidate in (path, f"{path}.gz") if files.exists(candidate)), None)

    @property
    def base_name(self) -> str:
        """The name without its folders and without `.gz`."""
        name = posixpath.basename(self.name)
        return name[:-3] if name.lower().endswith(".gz") else name

    @property
    def stem(self) -> str:
        """The base name in lower case, without its ending."""
        return self.base_name.lower().rpartition(".")[0]

    @property
    def layers(self) -> int:
        """How many archives and gzip files are around it."""
        return self.within.layers + 1 if self.within else 0

    def _packed(self, loss: Loss, step: int) -> Generator[bytes, None, None]:
        """The bytes as they are stored, `step` at a time."""
        if self.within and self.packing == "gzip":
            yield from self.within.chunks(loss, step)
            return
        position = self.offset
        end = math.inf if self.size is None else self.offset + self.size
        with self.within.opened() if self.within else files.open_read(self.path) as file:
            while position < end:
                if file.tell() != position:  # an archive's members may be read side by side
                    file.seek(position)
                if not (part := file.read(int(min(step, end - position)))):
                    return
                position += len(part)
                yield part

    @functools.cached_property
    def _unpacked(self) -> BinaryIO:
        """A temporary copy. If it comes out cut or damaged, the format inside finds that by its own checks."""
        copy = tempfile.SpooledTemporaryFile(CHUNK_BYTES)  # noqa: SIM115
        weakref.finalize(self, copy.close)
        for chunk in self.chunks(Loss()):
            try:
                copy.write(chunk)
            except OSError as error:
                raise files.StorageError(f"{self.path} cannot be unpacked into the temporary folder: {error}") from None
        return cast(BinaryIO, copy)


def open_stream(path: str) -> Stream:
    return ungzipped(Stream(path, posixpath.basename(path)))


def ungzipped(stream: Stream) -> Stream:
    """What is inside any gzip layers."""
    while stream.head.startswith(GZIP) and stream.layers < MOST_LAYERS:
        stream = Stream(stream.path, stream.name, "gzip", archive=stream.archive, within=stream)
    return stream


def zip_members(archive: Stream) -> list[Stream]:
    """The files in an archive. One that was cut short has no index, so its entries are followed from the start."""
    members: list[Stream] = []
    with archive.opened() as file:
        try:
            index = {info.header_offset: info for info in zipfile.ZipFile(file).infolist() if info.header_offset >= 0}
        except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError) as error:
            for cause in (error, error.__context__):  # zipfile calls any failure to read a bad archive
                if isinstance(cause, files.StorageError):
                    raise cause from None
            index = {}
        places = list(index) or [0]
        for place in places:
            file.seek(place)
            entry = file.read(_ZIP_ENTRY.size)
            if len(entry) < _ZIP_ENTRY.size or not entry.startswith(ZIP):
                continue
            flags, method, size, name_bytes, extra_bytes = _ZIP_ENTRY.unpack(entry)
            name = file.read(name_bytes).decode("utf-8", "replace")
            start = file.tell() + extra_bytes
            if flags & _ENCRYPTED_FLAG or method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                message = "The archive has a password, or an unusual compression."
                raise UNSUPPORTED.error(message, remedy="Unpack it into the study folder.")
            checksum = None
            if index:
                size = index[place].compress_size
                checksum = index[place].CRC
            elif flags & _SIZE_AFTER_DATA_FLAG:
                size = None
            elif len(places) < limits.COLUMNS:
                places.append(start + size)  # the next entry, which this loop will come to
            if not name.endswith("/") and "__MACOSX" not in name:
                packing: Packing = "deflate" if method else ""
                name = name.replace("\\", "/")
                members.append(Stream(archive.path, name, packing, start, size, checksum, members, archive))
    return members


def _inflated(parts: Iterable[bytes], gzip: bool, loss: Loss) -> Iterator[bytes]:
    """What gzip or raw deflate data unpacks to, up to any damage, which is noted in `loss`."""
    bits = zlib.MAX_WBITS + 16 if gzip else -zlib.MAX_WBITS
    inflater = zlib.decompressobj(bits)
    packed_bytes = 0
    unpacked_bytes = 0
    for data in parts:
        packed_bytes += len(data)
        has_more = False
        while data or has_more:
            if inflater.eof:  # joined gzip files are one file
                if not gzip or not (data := data.lstrip(b"\0")):
                    break
                inflater = zlib.decompressobj(bits)
            before = inflater.copy()
            try:
                part = inflater.decompress(data, CHUNK_BYTES)
            except zlib.error as error:
                yield from _until_damage(before, data)
                if " check" in str(error) and "header" not in str(error):
                    loss.doubt = _WRONG_CHECKSUM
                else:
                    loss.cut = (
                        f"The compressed data is damaged near byte {packed_bytes:,}, and all that follows is lost."
                    )
                return
            unpacked_bytes += len(part)
            most_bytes = max(limits.PACKING_EXEMPT_BYTES, packed_bytes * limits.PACKING_RATIO)
            if unpacked_bytes > min(limits.UNPACKED_BYTES, most_bytes):
                message = f"The file unpacks to over {unpacked_bytes // 10**6:,} MB from {packed_bytes:,} bytes."
                raise OVER_LIMIT.error(message)
            yield part
            data = inflater.unused_data if inflater.eof else inflater.unconsumed_tail
            has_more = len(part) == CHUNK_BYTES
        if inflater.eof and not gzip:
            return
    if not inflater.eof:
        loss.cut = f"The compressed data stops after {packed_bytes:,} bytes; how much should follow is not known."


def _until_damage(inflater: "zlib._Decompress", data: bytes) -> Iterator[bytes]:
    """zlib gives nothing from a call that fails, so the same data is fed again a byte at a time."""
    for start in range(len(data)):
        try:
            yield inflater.decompress(data[start : start + 1])
        except zlib.error:
            return


def _gathered(parts: Iterable[bytes], size: int) -> Iterator[bytes]:
    waiting = []
    count = 0
    for part in parts:
        waiting.append(part)
        count += len(part)
        if count >= size:
            yield b"".join(waiting)
            waiting = []
            count = 0
    if count:
        yield b"".join(waiting)
