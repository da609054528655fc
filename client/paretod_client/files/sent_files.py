"""Files that came with a job, found by the paths that the job calls them."""

import posixpath
import unicodedata
from collections.abc import Mapping
from pathlib import Path

from paretod_client.errors import InvalidJob

Parts = tuple[str, ...]


class SentFiles:
    """A browser sends `cost.csv` for a job's `depots/cost.csv`, so a name matches a path if either ends the other."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        self._files = files
        # For each file that has been read, the path that it stood for.
        self._read_as: dict[str, Parts] = {}

    def read(self, path: Path) -> bytes:
        wanted = _parts(str(path))
        if not (names := self._best_matches(wanted)):
            raise InvalidJob(f"the job needs the file {path}; pick it too, along with the job file")
        if len(names) > 1:
            raise InvalidJob(f"{path} could be {' or '.join(names)}; pick only one of them")
        if (earlier := self._read_as.setdefault(names[0], wanted)) != wanted:
            both = f"both {'/'.join(earlier)} and {path}"
            raise InvalidJob(f"{names[0]} could stand for {both}; give different files different names")
        return self._files[names[0]]

    def _best_matches(self, wanted: Parts) -> list[str]:
        fits = {name: fit for name in self._files if (fit := _fit(_parts(name), wanted))}
        best = max(fits.values(), default=None)
        return sorted(name for name, fit in fits.items() if fit == best)


def _parts(path: str) -> Parts:
    # macOS takes the accents in file names apart.
    return tuple(posixpath.normpath(unicodedata.normalize("NFC", path).replace("\\", "/")).split("/"))


def _fit(sent: Parts, wanted: Parts) -> tuple[int, bool, bool] | None:
    """Higher is better. Case only breaks ties, since Windows and macOS ignore it."""
    shared = min(len(sent), len(wanted))
    ends = ["/".join(parts[-shared:]) for parts in (sent, wanted)]
    return (shared, len(sent) == len(wanted), ends[0] == ends[1]) if ends[0].casefold() == ends[1].casefold() else None
