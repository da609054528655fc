"""A job's snapshots, kept within bounds."""

import bisect
from collections.abc import Iterable, Sequence

from paretod_server.execution.tasks import TakenSnapshot
from paretod_server.store.entries import Entry

MOST_SNAPSHOTS = 2048
MOST_BYTES = 64 << 20


class History:
    """Past its bounds it keeps the first snapshot, the latest ones, and an even sample of those between."""

    def __init__(self, stored: Sequence[Entry] = ()) -> None:
        self._entries = list(stored)
        self.nbytes = sum(len(entry.message) for entry in stored)
        self._stored = {entry.sequence for entry in stored}

    def extend(self, snapshots: Iterable[TakenSnapshot]) -> None:
        for sequence, message in snapshots:
            last = self._entries[-1] if self._entries else Entry(0, 0, b"")
            if sequence > last.sequence:
                self._entries.append(Entry(sequence, last.ordinal + 1, message))
                self.nbytes += len(message)
        if len(self._entries) > MOST_SNAPSHOTS or self.nbytes > MOST_BYTES:
            self._thin()

    def _thin(self) -> None:
        # Going well below the bounds makes thinning rare.
        recent = max(1, min(len(self._entries), MOST_SNAPSHOTS) // 8)
        older, latest = self._entries[:-recent], self._entries[-recent:]
        stride = 1
        while len(older) > 1 and (len(self._entries) > 0.9 * MOST_SNAPSHOTS or self.nbytes > 0.9 * MOST_BYTES):
            stride *= 2
            older = [entry for entry in older if (entry.ordinal - 1) % stride == 0]
            self._entries = older + latest
            self.nbytes = sum(len(entry.message) for entry in self._entries)

    def since(self, sequence: int, most_bytes: int) -> list[Entry]:
        """Up to and including the one that passes `most_bytes`."""
        start = bisect.bisect_right(self._entries, sequence, key=lambda entry: entry.sequence)
        end = start
        while end < len(self._entries) and most_bytes >= 0:
            most_bytes -= len(self._entries[end].message)
            end += 1
        return self._entries[start:end]

    def ordinal_at(self, sequence: int) -> int:
        """The ordinal of the last snapshot that is kept up to `sequence`, or 0."""
        end = bisect.bisect_right(self._entries, sequence, key=lambda entry: entry.sequence)
        return self._entries[end - 1].ordinal if end else 0

    @property
    def last_sequence(self) -> int:
        return self._entries[-1].sequence if self._entries else 0

    def unstored(self) -> tuple[list[Entry], list[int]]:
        """The entries that the store lacks, and the sequence numbers of those that it should drop."""
        added = [entry for entry in self._entries if entry.sequence not in self._stored]
        return added, sorted(self._stored.difference(entry.sequence for entry in self._entries))

    def mark_stored(self, added: Iterable[Entry], dropped: Iterable[int]) -> None:
        self._stored.difference_update(dropped)
        self._stored.update(entry.sequence for entry in added)
