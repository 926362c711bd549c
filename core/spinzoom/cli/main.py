"""The `spinzoom` command. It exits with 0 when done, 2 when it refuses and 1 on a fault of ours."""

import click

from spinzoom._version import __version__
from spinzoom.cli.batch import batch
from spinzoom.cli.demo import demo
from spinzoom.cli.job_command import job_command
from spinzoom.cli.terminal import RefusingGroup
from spinzoom.jobs.catalog import JOBS


class _Commands(RefusingGroup):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    "spinzoom",
    cls=_Commands,
    commands=[*map(job_command, JOBS.values()), batch, demo],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="spinzoom %(version)s")
def main() -> None:
    """Resolve crowded NMR multiplets.

    DATASET is a Bruker expno folder, or a procno folder that gives the referencing and the
    phase. Each job writes its result as a new procno, and never changes the data.
    """
