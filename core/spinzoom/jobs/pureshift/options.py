"""Options of the `pureshift` job."""

from spinzoom.jobs.options import JobOptions


class PureshiftOptions(JobOptions):
    pass
