"""Server-sent events, as the service writes them and its clients read them."""

from collections.abc import Iterator

from ratesmile.base.schema import Schema, doc

EVENT_STREAM = "text/event-stream"
KEEP_ALIVE = b": working\n\n"


class Progress(Schema):
    """The data of a `progress` event."""

    done: int = doc("Tasks finished.", "count", 12)
    total: int = doc("Tasks known so far. It grows as a calibration or a target error goes on.", "count", 32)


def event(name: bytes, data: bytes) -> bytes:
    return b"event: %b\ndata: %b\n\n" % (name, data)


class EventReader:
    """Works on bytes: as text, a line would also end at a U+2028 inside an id."""

    def __init__(self) -> None:
        self._buffer = bytearray()

    def feed(self, chunk: bytes) -> Iterator[tuple[bytes, bytes]]:
        """The name and data of each event that this chunk completes."""
        searched = max(len(self._buffer) - 1, 0)
        self._buffer += chunk
        while (end := self._buffer.find(b"\n\n", searched)) >= 0:
            name, _, data = bytes(self._buffer[:end]).partition(b"\ndata: ")
            del self._buffer[: end + 2]
            searched = 0
            if data:
                yield name.removeprefix(b"event: "), data
