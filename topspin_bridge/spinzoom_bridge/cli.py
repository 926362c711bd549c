"""The `spinzoom-topspin` command. It exits with 0 when done, 2 when it refuses, else with 1."""

import json
import pkgutil
from typing import Any

import click

from spinzoom._version import __version__
from spinzoom.cli.terminal import RefusingGroup
from spinzoom_bridge import client
from spinzoom_bridge.protocol import DaemonError, Message

# Loaded only when called, because the operator waits for `start`.
COMMANDS = {
    "install": "spinzoom_install.commands:install",
    "uninstall": "spinzoom_install.commands:uninstall",
    "doctor": "spinzoom_install.doctor:doctor",
    "auto": "spinzoom_bridge.automation.command:auto",
    "start": "spinzoom_bridge.cli:start",
    "status": "spinzoom_bridge.cli:status",
    "stop": "spinzoom_bridge.cli:stop",
}


class _Commands(RefusingGroup):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return pkgutil.resolve_name(COMMANDS[cmd_name]) if cmd_name in COMMANDS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (DaemonError, OSError) as error:
            raise click.ClickException(str(error)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="spinzoom %(version)s")
def main() -> None:
    """Connect spinzoom to TopSpin."""


_json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


@click.command()
@_json_flag
def start(as_json: bool) -> None:
    """Start the daemon, unless one of this version runs."""
    _show(client.start(), as_json)


@click.command()
@_json_flag
def status(as_json: bool) -> None:
    """Show what the daemon is doing. Exits with 1 if none runs."""
    state = client.status()
    if state is None:
        raise click.ClickException("No daemon is running. The first job starts one.")
    _show(state, as_json)


@click.command()
def stop() -> None:
    """Stop the daemon and cancel its jobs."""
    click.echo("The daemon has stopped." if client.stop() else "No daemon was running.")


def _show(state: Message, as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps(state))
        return
    click.echo(f"spinzoom {state['version']} runs as process {state['pid']}, port {state['port']}.")
    for worker in state["workers"]:
        click.echo(f"Worker {worker['pid']}: {_activity(worker)}")
    click.echo(f"Jobs waiting: {state['queued']}\nLog: {state['log']}")


def _activity(worker: Message) -> str:
    job = worker["job"]
    if job is None:
        return "ready" if worker["warm"] else "warming up"
    return f"{job['job']} of {job['dataset']}" + (" (unattended)" if job["unattended"] else "")
