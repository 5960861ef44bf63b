"""The settings that a worker needs to make a slice."""

from dataclasses import dataclass

from mint_dask.store.manifest import Manifest


@dataclass(frozen=True)
class Recipe:
    window: int
    pixels: int
    missing: str
    engine: str
    seed: int
    gpu: bool = False
    threads: int = 1

    @classmethod
    def of(cls, manifest: Manifest, gpu: bool = False) -> "Recipe":
        used = manifest.slice_settings
        return cls(used["window"], used["pixels"], used["missing"], used["engine"], used.get("seed", 0), gpu)
