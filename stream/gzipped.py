"""Undoing gzip a little at a time, so that a small input cannot fill memory."""

import zlib
from collections.abc import Generator, Iterable


def inflated(chunks: Iterable[bytes], size: int) -> Generator[bytes, None, bool]:
    """Pieces of up to `size` bytes. Returns whether the data was whole; raises zlib.error."""
    inflater = None
    for chunk in chunks:
        while chunk:
            if inflater is None or inflater.eof:  # gzip files may be laid end to end
                inflater = zlib.decompressobj(wbits=31)
            yield inflater.decompress(chunk, size)
            chunk = inflater.unused_data or inflater.unconsumed_tail
    return inflater is None or inflater.eof
