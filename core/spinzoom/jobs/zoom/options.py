"""Options of the `zoom` job."""

from spinzoom.jobs.options import JobOptions


class ZoomOptions(JobOptions):
    pass
