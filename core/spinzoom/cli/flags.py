"""The flags of a job, made from the fields of its options."""

from enum import Enum
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import click
from click.core import ParameterSource
from pydantic.fields import FieldInfo

from spinzoom.jobs.options import JobOptions

# Values reach the options as text, so that every caller gets the same checks and messages.
_METAVARS = {int: "N", float: "X", Path: "PATH", str: "TEXT"}


def flags_of(options: type[JobOptions]) -> list[click.Parameter]:
    return [_flag(name, field) for name, field in options.model_fields.items()]


def given(options: type[JobOptions], context: click.Context) -> dict[str, Any]:
    """The values of those flags that were typed."""
    return {
        name: context.params[name]
        for name in options.model_fields
        if name in context.params
        and context.get_parameter_source(name) is ParameterSource.COMMANDLINE
    }


def _flag(name: str, field: FieldInfo) -> click.Option:
    flag = "--" + name.replace("_", "-")
    kind, text = _bare(field.annotation), _help(field)
    if kind is bool:
        both = flag if field.default is False else f"{flag}/--no-{flag[2:]}"
        return click.Option([both, name], is_flag=True, default=None, help=text)
    repeated = get_origin(kind) is tuple and get_args(kind)[-1] is Ellipsis
    if repeated:
        kind, text = _bare(get_args(kind)[0]), f"{text} May be repeated."
    count = len(get_args(kind)) if get_origin(kind) is tuple else 1
    metavar = " ".join("ABCDEF"[:count]) if count > 1 else _metavar(kind)
    return click.Option(
        [flag, name], type=str, nargs=count, multiple=repeated, metavar=metavar, help=text
    )


def _bare(kind: Any) -> Any:
    """The type without its constraints and without None."""
    if get_origin(kind) is Annotated:
        return _bare(get_args(kind)[0])
    if get_origin(kind) in (Union, UnionType):
        members = [each for each in get_args(kind) if each is not NoneType]
        return _bare(members[0]) if len(members) == 1 else kind
    return kind


def _metavar(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return "|".join(map(str, get_args(kind)))
    if isinstance(kind, type) and issubclass(kind, Enum):
        return "|".join(str(each.value) for each in kind)
    if get_origin(kind) in (Union, UnionType):
        return "|".join(_metavar(_bare(each)) for each in get_args(kind) if each is not NoneType)
    return _METAVARS.get(kind, "TEXT")


def _help(field: FieldInfo) -> str:
    text, default = field.description or "", field.default
    if "default" in text.lower() or default is None or default is False or default == ():
        return text
    shown = "on" if default is True else getattr(default, "value", default)
    return f"{text} Default: {shown}."
