"""A run made for pyMaBoSS, and the folder of files that MaBoSS would have left of it."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import NamedTuple

from mabossgen.api.computation import Tables, run
from mabossgen.api.model import Model
from mabossgen.output import PathLike, check_writable, make_folder, write_all
from mabossgen.results.files.saving import save_as_maboss
from mabossgen.results.result import Result
from mabossgen.simulation.options import RunOptions

BND_NAME, CFG_NAME = "model.bnd", "model.cfg"


class Run(NamedTuple):
    result: Result
    bnd: str
    cfg: str

    @classmethod
    def of(
        cls, model: Model, bnd: str, cfg: str, *, workdir: PathLike | None, final: bool = False
    ) -> "Run":
        """A `workdir` is made first, so that no long run ends in finding it cannot be written."""
        if workdir is not None:
            make_folder(workdir)
            check_writable(Path(workdir, BND_NAME))
        tables: Tables = "on_demand" if workdir is None else "always"
        return cls(run(model, RunOptions.of({"final": final}), tables), bnd, cfg)

    def write(self, folder: PathLike, prefix: str) -> None:
        make_folder(folder)
        record = self.result.record
        if record.estimates.nodes is not None:
            # Saving would only warn if the states do not fit, and pyMaBoSS needs their file.
            record.state_runs()
        save_as_maboss(record, f"{os.fspath(folder)}/{prefix}")

    def write_with_model(self, folder: PathLike, prefix: str) -> None:
        self.write(folder, prefix)
        texts = {BND_NAME: self.bnd, CFG_NAME: self.cfg}
        write_all((Path(folder, name), text + "\n") for name, text in texts.items())


def temporary_folder(owner: object) -> str:
    """A new folder, which is removed when `owner` is."""
    folder = tempfile.mkdtemp()
    weakref.finalize(owner, _remove, folder, os.getpid())
    return folder


def _remove(folder: str, process: int) -> None:
    # A forked worker has a copy of the owner, but the folder stays its parent's.
    if os.getpid() == process:
        shutil.rmtree(folder, ignore_errors=True)
