"""Options of the `decay` job."""

from spinzoom.jobs.options import JobOptions


class DecayOptions(JobOptions):
    pass
