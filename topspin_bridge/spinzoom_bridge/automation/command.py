"""`spinzoom-topspin auto`, which the AU program reaches through the script in TopSpin."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

import click

from spinzoom.model.errors import RefusedError
from spinzoom_bridge.automation import log
from spinzoom_bridge.automation.rules import read_rules, rules_file
from spinzoom_bridge.automation.run import Event, apply_rules, facts_of


@click.command()
@click.argument("dataset")
@click.option("--dry-run", is_flag=True, help="Check the rules and show which fit. Run nothing.")
def auto(dataset: str, dry_run: bool) -> None:
    """Apply the automation rules to DATASET, an expno or a procno.

    The outcome is printed and logged. The exit code is 0 even after a failure, so that a queue
    goes on.
    """
    folder = decode_path(dataset)
    if dry_run:
        _show_plan(folder)
        return
    # If the PC is switched off now, this line tells which data set went without.
    log.write_line(folder, "started", "")
    for event in _events(folder):
        log.write_line(folder, event.outcome, event.text)
        click.echo(f"{event.outcome}: {' '.join(event.text.splitlines())}")


def decode_path(argument: str) -> Path:
    """A path as it stands, or its bytes in hexadecimal after `0x`, as the AU program sends it."""
    if not re.fullmatch(r"0x(?:[0-9a-fA-F]{2})+", argument):
        return Path(argument).absolute()
    raw = bytes.fromhex(argument[2:])
    try:
        return Path(os.fsdecode(raw))
    except UnicodeDecodeError:
        # Only on Windows, where a C program's paths are in the system's code page.
        return Path(raw.decode("mbcs", "replace"))


def _events(folder: Path) -> Iterator[Event]:
    try:
        rules = read_rules(rules_file())
    except (RefusedError, OSError) as error:
        yield Event.of_error(error)
    else:
        yield from apply_rules(rules, folder)


def _show_plan(folder: Path) -> None:
    rules, facts = read_rules(rules_file()), facts_of(folder)
    click.echo(f"Rules: {rules_file()}\nData set: {folder}")
    for condition, text in facts.items():
        click.echo(f"  {condition:<15}{text}")
    chosen = rules.chosen_for(facts)
    for number, rule in chosen.items():
        options = "".join(f", {name} = {value}" for name, value in rule.options.items())
        click.echo(f"Rule {number} fits: {rule.job}{options}")
    if not chosen:
        click.echo("No rule fits.")
    click.echo(f"Time limit: {rules.time_limit_s:g} s")
