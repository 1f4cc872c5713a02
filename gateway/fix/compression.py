"""A FIX connection inside one zlib stream (RFC 1950), as B3's conflated feed is."""

import zlib

MAX_INFLATED = 32 << 20  # bytes, from one read of the socket


class Inflater:
    """The first two bytes show whether a stream is compressed. One that is not passes as it is."""

    def __init__(self) -> None:
        self._head = b""
        self._is_compressed: bool | None = None
        self._stream = zlib.decompressobj()

    def inflate(self, data: bytes) -> bytes:
        """Raises ValueError for a stream that cannot be read on."""
        if self._is_compressed is None:
            data = self._head = self._head + data
            if len(data) < 2:
                return b""
            self._is_compressed, self._head = data[0] & 0x0F == 8 and int.from_bytes(data[:2], "big") % 31 == 0, b""
        if not self._is_compressed:
            return data
        try:
            plain = self._stream.decompress(data, MAX_INFLATED + 1)
        except zlib.error as error:
            raise ValueError(f"the zlib stream is damaged: {error}") from None
        if len(plain) > MAX_INFLATED:
            raise ValueError(f"one read inflates to more than {MAX_INFLATED >> 20} MiB")
        if self._stream.unused_data:
            raise ValueError("bytes follow the end of the zlib stream")
        return plain


class Deflater:
    def __init__(self) -> None:
        self._stream = zlib.compressobj()

    def deflate(self, data: bytes) -> bytes:
        """All of it can be read as soon as it arrives."""
        return self._stream.compress(data) + self._stream.flush(zlib.Z_SYNC_FLUSH)
