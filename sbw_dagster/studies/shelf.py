"""A study's simulated trials in the store, a file for each batch, so that a study resumes and can grow."""

from functools import cached_property
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from sbw_dagster.record.store import Store
from sbw_dagster.record.store.durable import portable_folder, write_file
from sbw_dagster.record.store.encoding import fingerprint, json_fingerprint, parquet_bytes
from sbw_dagster.record.store.entry import parquet_table
from sbw_dagster.studies.building import build_study
from sbw_dagster.studies.model import StudyFile
from sbw_engine.simulation.study import Batch, Scenario, Study
from sbw_engine.simulation.trials import run_batch

_NOT_IN_A_TRIAL = {"study", "title", "scenarios", "trials", "rivals", "target_power"}
_DIGEST = 64


class Shelf:
    """A batch's name covers all that decides its trials, so a changed study never meets old ones."""

    def __init__(self, file: StudyFile, store: Store) -> None:
        self.file, self.store = file, store
        self.study = build_study(file)
        self.folder = portable_folder(store.root / "studies", file.study)
        self._folders: dict[Scenario, Path] = {}

    def has(self, batch: Batch) -> bool:
        return self._path(batch).exists()

    def run(self, study: Study, batch: Batch) -> pd.DataFrame:
        """The stored batch, or else a new one. A file ends in its own fingerprint, and is redone if damaged."""
        path = self._path(batch)
        stored = path.read_bytes() if path.exists() else b""
        content = stored[:-_DIGEST]
        if stored[-_DIGEST:] != fingerprint(content).encode():
            content = parquet_bytes(run_batch(study, batch))
            self.store.create()
            write_file(path, content + fingerprint(content).encode())
        return parquet_table(content)

    @cached_property
    def _design(self) -> str:
        data = self.file.generator.data
        return json_fingerprint(
            [
                self.file.model_dump(mode="json", exclude=_NOT_IN_A_TRIAL),
                data and fingerprint(self.file.locate(data).read_bytes()),
                [version(package) for package in ("sbw-dagster", "numpy")],
            ]
        )

    def _path(self, batch: Batch) -> Path:
        if batch.scenario not in self._folders:
            name = json_fingerprint([self._design, vars(batch.scenario)])[:20]
            self._folders[batch.scenario] = self.folder / "trials" / name
        return self._folders[batch.scenario] / f"{batch.method}-{batch.start}-{batch.stop}.batch"
