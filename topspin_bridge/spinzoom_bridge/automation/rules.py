"""The rules that say which jobs a data set gets, and the file that holds them."""

import os
import re
import tomllib
import unicodedata
from collections.abc import Mapping
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from spinzoom.formats.text import printable, read_text
from spinzoom.jobs.runner import parse_options
from spinzoom.model.errors import RefusedError
from spinzoom_bridge.home import user_folder

RULES_NAME = "automation.toml"
DEFAULT_RULES = Path(__file__).with_name(RULES_NAME)
NO_JOB = "none"

# Several times what the slowest job takes on a real set.
DEFAULT_TIME_LIMIT_S = 300.0
# The script in TopSpin gives up after two hours, and the log should be written before that.
MAX_TIME_LIMIT_S = 3600.0

Facts = Mapping[str, str]
"""The text of a data set for each condition."""


def _as_list(value: object) -> list[Any]:
    return value if isinstance(value, list) else [value]


Patterns = Annotated[list[str], BeforeValidator(_as_list), Field(min_length=1)]


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, strict=True, extra="forbid")


class Rule(_Table):
    dimensions: int | None = Field(default=None, ge=1)
    nucleus: Patterns | None = None
    pulse_program: Patterns | None = None
    experiment: Patterns | None = None
    solvent: Patterns | None = None
    name: Patterns | None = None
    title: Patterns | None = None
    job: str
    options: dict[str, Any] = {}
    go_on: bool = Field(default=False, alias="continue")

    def fits(self, facts: Facts) -> bool:
        conditions = self.model_dump(exclude={"job", "options", "go_on"}, exclude_none=True)
        return all(
            any(_matches(facts[condition], str(pattern)) for pattern in _as_list(patterns))
            for condition, patterns in conditions.items()
        )


class Rules(_Table):
    time_limit_s: float = Field(default=DEFAULT_TIME_LIMIT_S, gt=0, le=MAX_TIME_LIMIT_S)
    rule: list[Rule] = []

    def chosen_for(self, facts: Facts) -> dict[int, Rule]:
        """The rules to apply, by their number in the file."""
        chosen = {}
        for number, rule in enumerate(self.rule, start=1):
            if rule.fits(facts):
                chosen[number] = rule
                if not rule.go_on:
                    break
        return chosen


def rules_file() -> Path:
    """This account's file, or else the one that comes with spinzoom."""
    own = user_folder() / RULES_NAME
    return own if os.path.lexists(own) else DEFAULT_RULES


def read_rules(path: Path) -> Rules:
    """All rules are checked, so that a mistake shows at once and not on some rare sample."""
    text = read_text(path)
    try:
        table = _parse(text)
        _check_texts(table)
        rules = Rules.model_validate(table)
        checked = [_checked(rule, number, path.parent) for number, rule in enumerate(rules.rule, 1)]
    except ValidationError as error:
        raise RefusedError(f"{path}: {_explained(error)}") from None
    except RefusedError as error:
        raise RefusedError(f"{path}: {error}") from None
    except RecursionError:
        raise RefusedError(f"{path}: Its brackets are nested too deeply. Remove some.") from None
    return rules.model_copy(update={"rule": checked})


def _parse(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
        raise RefusedError(
            f"{printable(str(error)):.200}: `{printable(line.strip()):.80}`. "
            "Write text in straight quotes, a Windows path in 'single quotes', "
            "and numbers with a decimal point."
        ) from None


def _check_texts(value: object) -> None:
    r"""Catches what TOML lets pass: a foreign code page, and the \n and \t of "D:\nmr\test"."""
    if isinstance(value, dict | list):
        for each in (*value, *value.values()) if isinstance(value, dict) else value:
            _check_texts(each)
    elif isinstance(value, str):
        if re.search("[\ud800-\udfff]", value):
            raise RefusedError(f'"{printable(value):.60}" is not UTF-8. Save the file as UTF-8.')
        if re.search("[\0-\x1f]", value):
            raise RefusedError(
                f"{value!r:.60} holds a control character. "
                "Write a text with backslashes in 'single quotes'."
            )


def _checked(rule: Rule, number: int, folder: Path) -> Rule:
    """The rule with its options as the daemon takes them. Paths count from the file's folder."""
    job = rule.job.strip().lower()
    if job == NO_JOB:
        return rule.model_copy(update={"job": job})
    given = {name.replace("-", "_"): value for name, value in rule.options.items()}
    if isinstance(ppm := given.get("ppm"), list) and ppm and not isinstance(ppm[0], list):
        given["ppm"] = [ppm]
    try:
        options = parse_options(job, given)
    except RefusedError as error:
        raise RefusedError(f"Rule {number}: {error}") from None
    paths = {
        name: str(folder.absolute() / os.path.expanduser(value))  # noqa: PTH111
        for name, value in options
        if isinstance(value, Path)
    }
    plain = options.model_dump(mode="json", exclude_unset=True)
    return rule.model_copy(update={"job": job, "options": plain | paths})


def _explained(error: ValidationError) -> str:
    # A misspelt key also leaves the right one missing, and is the better clue.
    fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    location = fault["loc"]
    in_rule = len(location) > 2
    where = f"Rule {int(location[1]) + 1}: " if in_rule else ""
    key = printable(str(location[2 if in_rule else 0]))[:40]
    if fault["type"] == "extra_forbidden":
        fields = (Rule if in_rule else Rules).model_fields
        known = ", ".join(field.alias or name for name, field in fields.items())
        hint = "Options go in options = { ... }" if in_rule else "A rule begins with [[rule]]"
        if key in Rules.model_fields:
            hint = f"{key} goes above the first rule"
        return f"{where}{key!r} is not known here. Choose from {known}. {hint}."
    if fault["type"] == "missing":
        return f'{where}It has no job. Add a line such as job = "peaks".'
    if key == "rule":
        return "Begin each rule with [[rule]], in double brackets."
    return f"{where}{key} cannot be {fault['input']!r:.60}. {fault['msg']}."


def _matches(text: str, pattern: str) -> bool:
    """Only * and ? are special, since names and titles hold brackets."""
    return fnmatchcase(_folded(text), _folded(pattern).replace("[", "[[]"))


def _folded(text: str) -> str:
    """Without the differences that nobody sees, such as macOS's two characters for an é."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())
