"""A task that kills its own worker as often as the file `deaths` in the data set says."""

import os
import signal

from spinzoom.jobs.batch.task import Task


class DyingTask(Task):
    def run(self, dataset):
        counter = dataset / "deaths"
        deaths = int(counter.read_text()) if counter.exists() else 0
        # The last death comes after the write, when a second try could store the result twice.
        outcome = super().run(dataset) if deaths <= 1 else None
        if deaths:
            counter.write_text(str(deaths - 1))
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return outcome
