"""The work on one data set, as a worker does it. Doing it twice leaves one result."""

import hashlib
import json
import traceback
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from spinzoom._version import __version__
from spinzoom.jobs import runner
from spinzoom.jobs.catalog import JOBS
from spinzoom.jobs.options import JobOptions
from spinzoom.model.errors import RefusedError

if TYPE_CHECKING:
    from spinzoom.formats.bruker.destination import Destination
    from spinzoom.formats.source import Source

Status = Literal["done", "resumed", "skipped", "refused", "failed"]

# The entry of a result's settings by which a later batch knows it.
FINGERPRINT = "batch_fingerprint"


@dataclass(frozen=True)
class Outcome:
    """Small, so that thousands cost no memory. The findings stay in the procno."""

    dataset: Path
    status: Status
    output: Path | None = None
    message: str = ""


@dataclass(frozen=True)
class Task:
    job: str
    options: JobOptions
    version: str = __version__

    def run(self, dataset: Path) -> Outcome:
        try:
            return self._run(dataset)
        except RefusedError as error:
            return Outcome(dataset, "refused", message=str(error))
        except Exception as error:  # One data set must not end the batch
            place = traceback.extract_tb(error.__traceback__)[-1]
            where = f"{Path(place.filename).name}, line {place.lineno}"
            return Outcome(dataset, "failed", message=f"{error!r} in {where}")

    def _run(self, dataset: Path) -> Outcome:
        from spinzoom.formats.bruker.destination import destination_for
        from spinzoom.formats.bruker.writing import write_result

        if self.version != __version__:
            raise RefusedError(
                f"The worker has spinzoom {__version__}. Install {self.version} there too."
            )
        source = JOBS[self.job].steps.read(dataset, self.options)
        destination = destination_for(source, self.options.procno, self.options.output)
        fingerprint = self._fingerprint(source)
        if earlier := _finished(destination, fingerprint):
            return Outcome(dataset, "resumed", earlier)
        destination.check()
        result = runner.estimate(self.job, source, self.options)
        result = replace(result, settings={**result.settings, FINGERPRINT: fingerprint})
        return Outcome(dataset, "done", write_result(result, source, destination).output)

    def _fingerprint(self, source: "Source[Any]") -> str:
        """Changes with anything that changes the result, but not when the files are moved."""
        from spinzoom.formats.bruker.ownership import digest

        options = self.options.model_dump(exclude={"procno", "output"})
        origin = source.origin
        inputs: list[Any] = [source.path]
        if origin:
            regions = origin.procno_folder / "intrng"
            inputs = [origin.raw_file, origin.acqus.entries, origin.procs.entries]
            inputs += [source.mhz, regions if self.options.integrals and regions.exists() else None]
        text = json.dumps([self.job, self.version, options, inputs], sort_keys=True, default=digest)
        return hashlib.sha256(text.encode()).hexdigest()[:32]


def _finished(destination: "Destination", fingerprint: str) -> Path | None:
    """The main procno of an earlier result. It is written last, so the result is complete."""
    from spinzoom.formats.bruker import ownership

    for procno in sorted(destination.pdata.glob(str(destination.procno or "[0-9]*"))):
        report = ownership.read_report(procno)
        settings = report.get("settings")
        matches = isinstance(settings, dict) and settings.get(FINGERPRINT) == fingerprint
        if matches and ownership.is_main(procno, report):
            return procno
    return None
