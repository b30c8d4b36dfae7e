"""What is done to one tile of a store, on a thread or on a worker."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from threading import Event
from typing import Any

from bifsweep._errors import BifsweepError
from bifsweep._plan.plan import Tile
from bifsweep._plan.recipe import Recipe
from bifsweep._run.tally import Tally
from bifsweep._run.tile import compute_tile, has_undecided, retry_tile
from bifsweep._store.location import Location
from bifsweep._store.store import Contents, Damage, Store


@dataclass(frozen=True)
class Finding:
    """The state of a tile that was written earlier."""

    # None unless the tile is whole.
    tally: Tally | None
    damaged: tuple[str, ...] = ()
    awaits_retry: bool = False


@dataclass(frozen=True)
class Job:
    recipe: Recipe
    location: Location
    identity: str
    retries: tuple[int, ...]

    @classmethod
    def of(cls, recipe: Recipe, store: Store) -> Job:
        return cls(recipe, store.location, store.identity, store.retries)

    def __reduce__(self) -> tuple[Any, ...]:
        return Job, (self.recipe, self.location, self.identity, self.retries)

    @cached_property
    def store(self) -> Store:
        try:
            store = Store.open(self.location)
            cause = "another store is at that path"
        except BifsweepError as error:
            store, cause = None, str(error).removeprefix(f"{self.location.name}: ").partition(". ")[0]
        if store is None or store.identity != self.identity:
            raise BifsweepError(
                f"cannot see the store {self.location.path or self.location.name} ({cause}). "
                "Put it on a shared file system or an object store, "
                "or pass --driver-writes (driver_writes=True)."
            )
        return store

    def reach(self, *_: object) -> None:
        """Fail unless this machine can use the store."""
        self.store.location.check_writable()

    def inspect(self, tile: Tile, cancel: Event | None = None) -> Finding:
        found = self.store.read(tile)
        if isinstance(found, Contents):
            return Finding(Tally.of(self.recipe, found.arrays), awaits_retry=not self._is_final(found))
        return Finding(None, found.chunks if isinstance(found, Damage) else ())

    def finish(self, tile: Tile, cancel: Event | None = None) -> Tally:
        """Bring a tile to its final state. If another driver has done so meanwhile, it is left alone."""
        before = self.load(tile)
        if before is not None and self._is_final(before):
            return Tally.of(self.recipe, before.arrays)
        return self.save(tile, self.advance((tile, before), cancel))

    # The three parts of `finish`. When the driver writes, workers run only the middle one.

    def load(self, tile: Tile) -> Contents | None:
        found = self.store.read(tile)
        return found if isinstance(found, Contents) else None

    def advance(self, loaded: tuple[Tile, Contents | None], cancel: Event | None = None) -> Contents:
        tile, before = loaded
        before = before or Contents(compute_tile(self.recipe, tile, cancel))
        arrays = before.arrays
        for max_steps in self.retries[before.retried :]:
            arrays = retry_tile(self.recipe, tile, arrays, max_steps, cancel)
        return Contents(arrays, len(self.retries))

    def save(self, tile: Tile, contents: Contents) -> Tally:
        self.store.write(tile, contents)
        return Tally.of(self.recipe, contents.arrays)

    def _is_final(self, contents: Contents) -> bool:
        return contents.retried >= len(self.retries) or not has_undecided(contents.arrays)
