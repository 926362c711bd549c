"""Options of the `peaks` job."""

from spinzoom.jobs.options import JobOptions


class PeaksOptions(JobOptions):
    pass
