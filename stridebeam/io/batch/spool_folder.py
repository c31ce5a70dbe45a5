"""A run's spool files and their indexes, inside the store."""

import json
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from stridebeam.io import files
from stridebeam.io.batch.ingest import Contents, Input, Sensor, survey
from stridebeam.io.batch.spool import Segment, SpoolWriter
from stridebeam.io.store.tables import Store, safe_name
from stridebeam.schemas.samples import Samples


@dataclass(frozen=True)
class SpoolFolder:
    """Work that runs side by side, and clears up after itself, gives each part a `name`."""

    store: Store
    name: str = ""

    @property
    def path(self) -> str:
        return files.join(self.store.path, ".spool", *([safe_name(self.name)] if self.name else []))

    def fill(self, item: Input, subjects: Collection[str]) -> Contents:
        """Read a source through, keeping these subjects' samples."""
        path, index = self._file(item.source.key, "samples"), []
        with files.open_write(path) as stream:
            writer = SpoolWriter(stream, path, item.source.name)

            def keep(sensor: Sensor, piece: Samples) -> None:
                if sensor.subject in subjects:
                    index.append((sensor, writer.write(piece)))

            contents = survey(item, keep)
        files.write_bytes(self._file(item.source.key, "json"), json.dumps(index).encode())
        return contents

    def segments(self, keys: Iterable[str]) -> dict[tuple[Sensor, int], list[Segment]]:
        """Where the samples of the sources with these keys lie, by sensor and hour."""
        found: dict[tuple[Sensor, int], list[Segment]] = {}
        for key in keys:
            for sensor, values in json.loads(files.read_bytes(self._file(key, "json"))):
                segment = Segment.from_json(values)
                found.setdefault((Sensor(*sensor), segment.hour), []).append(segment)
        return found

    def clear(self) -> None:
        files.remove_folder(self.path)

    def _file(self, key: str, ending: str) -> str:
        return files.join(self.path, f"{safe_name(key)}.{ending}")
