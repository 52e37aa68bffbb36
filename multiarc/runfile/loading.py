"""Reads a run file: what it extends, the settings that override it, and its keys."""

import copy
import functools
import os
import tomllib
import typing
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from multiarc.context.build_context import Addition
from multiarc.context.files import bases, examples
from multiarc.context.keys import ParameterSection, Run
from multiarc.context.merging import merged
from multiarc.errors import InputError, located, suggestion
from multiarc.estimation.parameters import Role
from multiarc.forces.user import Force
from multiarc.observations.user import Observable
from multiarc.runfile.schema import run_schema
from multiarc.text import read_text

# A run file, the name of a built-in example, or a run file's tables.
RunSource = str | os.PathLike[str] | Mapping[str, Any]
_EXAMPLE_DATA_FOLDER = Path("kernels")


@dataclass(frozen=True)
class RunFile:
    """`name` is what messages call it, and `folder` is where its relative paths start."""

    name: str
    folder: Path
    run: Run
    alternatives: "dict[str, RunFile]" = field(default_factory=dict)
    forces: tuple[Force, ...] = ()
    observables: tuple[Observable, ...] = ()
    addition: Addition | None = None


def load_run(
    source: RunSource,
    data: Path | None,
    settings: Mapping[str, Any],
    forces: Sequence[Force] = (),
    observables: Sequence[Observable] = (),
) -> RunFile:
    """`settings` maps dotted keys to values."""
    source, folder, tables = _stated(source)
    tables = with_settings(tables, settings)
    others, alternatives = tables.pop("alternatives", {}), {}
    if not (isinstance(others, dict) and all(isinstance(one, dict) for one in others.values())):
        raise InputError(f"{source}: alternatives: each should be a table")
    run, own = validated(tables, source), (tuple(forces), tuple(observables))
    for name, changes in others.items():
        place, changed = f"{source}: alternatives.{name}", copy.deepcopy(tables)
        with located(f"{place}: remove"):
            _remove(changed, changes.pop("remove", []))
        changed = _overridden(changed | {"title": name}, _with_flat_names(changes))
        alternatives[name] = RunFile(place, data or folder, validated(changed, place), {}, *own)
    return RunFile(source, data or folder, run, alternatives, *own)


def with_settings(tables: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    tables = copy.deepcopy(tables)
    for key, value in settings.items():
        if key == "remove":
            with located("--set remove"):
                _remove(tables, _as_toml(value))
        elif key == "extends":
            raise InputError("extends cannot be overridden; write it in a run file")
        else:
            tables = _overridden(tables, _with_flat_names(_nested(key, _as_toml(value))))
    return tables


def validated(tables: dict[str, Any], place: str) -> Run:
    try:
        return run_schema().model_validate(tables)
    except ValidationError as error:
        raise InputError(f"{place}: {_describe_all(error.errors())}") from None


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    return functools.reduce(settings_after, (dict([parse_setting(one)]) for one in settings), {})


def settings_after(earlier: Mapping[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    """The last value of a key holds, except that removals add up."""
    joined = {**earlier, **later}
    if "remove" in joined:
        each = (_as_toml(own.get("remove", [])) for own in (earlier, later))
        joined["remove"] = [
            key for own in each for key in (own if isinstance(own, list) else [own])
        ]
    return joined


def parse_setting(setting: str) -> tuple[str, Any]:
    """KEY=VALUE, where the value is TOML, or else plain text."""
    key, equals, text = setting.partition("=")
    if not equals:
        raise InputError(f"--set {setting}: expected KEY=VALUE")
    try:
        return key.strip(), tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError as error:
        if text.lstrip().startswith(("[", "{", '"', "'")):
            raise InputError(f"--set {setting}: the value is not valid TOML ({error})") from None
        return key.strip(), text.strip()


def _stated(source: RunSource) -> tuple[str, Path, dict[str, Any]]:
    """Its name in messages, the folder where its paths start, and its tables with their bases."""
    if isinstance(source, Mapping):
        return "run", Path(), _with_bases(_with_flat_names(_as_toml(source)), Path("run"), ())
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a run is a name, a path or a dict, not {type(source).__name__}")
    name, path = os.fspath(source), Path(source)
    if path.is_file():
        return name, path.parent, _read_with_bases(path, ())
    if name not in examples():
        hint = suggestion(name, examples())
        raise InputError(f"'{name}' is neither a run file nor a built-in example{hint}")
    return name, _EXAMPLE_DATA_FOLDER, _read_with_bases(examples()[name], ())


def _read_with_bases(path: Path, extended_by: tuple[Path, ...]) -> dict[str, Any]:
    if path.resolve() in extended_by:
        raise InputError(f"{path}: extends itself")
    try:
        tables = _with_flat_names(tomllib.loads(read_text(path)))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: its tables or lists are nested too deeply") from None
    return _with_bases(tables, path, (*extended_by, path.resolve()))


def _with_bases(
    tables: dict[str, Any], path: Path, extended_by: tuple[Path, ...]
) -> dict[str, Any]:
    if "extends" not in tables:
        return tables
    name = str(tables.pop("extends"))
    base = bases().get(name, path.parent / name)
    if not base.is_file():
        hint = suggestion(name, bases())
        raise InputError(f"{path}: extends: '{name}' is neither a file nor built in{hint}")
    inherited = _read_with_bases(base, extended_by)
    with located(f"{path}: remove"):
        _remove(inherited, tables.pop("remove", []))
    for key in ("title", "alternatives"):
        inherited.pop(key, None)
    return _overridden(inherited, tables)


def _overridden(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """As in a single file, a new sigma frees a fixed parameter."""
    result, rules = merged(base, changes), changes.get("parameters")
    if isinstance(rules, dict):
        for name, rule in rules.items():
            was_fixed = result["parameters"][name].get("role") == "fixed"
            if was_fixed and "sigma" in rule and "role" not in rule:
                del result["parameters"][name]["role"]
    return result


def _as_toml(value: Any) -> Any:
    """Python's paths, tuples and numpy numbers as what a run file would hold."""
    if isinstance(value, Mapping):
        return {str(key): _as_toml(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_toml(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _remove(tables: dict[str, Any], keys: Any) -> None:
    for key in keys if isinstance(keys, list) else [keys]:
        table: Any = tables
        rest = str(key).replace('"', "")
        # A parameter's name is one key with dots in it.
        while isinstance(table, dict) and rest not in table and "." in rest:
            head, _, rest = rest.partition(".")
            table = table.get(head)
        if not isinstance(table, dict) or rest not in table:
            raise InputError(f"there is no key '{key}' to remove")
        del table[rest]


def _nested(key: str, value: Any) -> dict[str, Any]:
    head, _, rest = key.replace('"', "").partition(".")
    return {head: _nested(rest, value) if rest else value}


def _with_flat_names(tables: dict[str, Any]) -> dict[str, Any]:
    """Make `moon.gm` and `"moon.gm"` one key, and spell out the short form `= "solve"`."""
    if isinstance(tables.get("parameters"), dict):
        rules: dict[str, Any] = {}
        for name, value in _leaves(tables["parameters"]).items():
            stem, _, last = name.rpartition(".")
            if last not in ParameterSection.model_fields and value in typing.get_args(Role):
                stem, last = name, "role"
            rules.setdefault(stem, {})[last] = value
        tables["parameters"] = rules
    simulation = tables.get("simulation", {})
    for key in ("truth", "start_errors"):
        if isinstance(simulation, dict) and isinstance(simulation.get(key), dict):
            simulation[key] = _leaves(simulation[key])
    return tables


def _leaves(table: dict[str, Any]) -> dict[str, Any]:
    leaves: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) and value:
            leaves |= {f"{key}.{name}": leaf for name, leaf in _leaves(value).items()}
        else:
            leaves[key] = value
    return leaves


def _describe_all(errors: list[ErrorDetails]) -> str:
    # A misspelt key also leaves the right one missing, which is not worth saying.
    misspelt = {error["loc"][:-1] for error in errors if error["type"] == "extra_forbidden"}
    causes = [e for e in errors if not (e["type"] == "missing" and e["loc"][:-1] in misspelt)]
    return "\n  ".join(_describe(error) for error in causes[:30])


def _describe(error: ErrorDetails) -> str:
    place = [str(part) for part in error["loc"]]
    key = ".".join(filter(None, place))
    if error["type"] == "extra_forbidden":
        hint = suggestion(place[-1], _keys_at(place[:-1]))
        if place[0] == "parameters" and not hint.endswith("?"):
            return f'{key}: expected "solve", "consider", "fixed", or role, value and sigma'
        return f"unknown key '{key}'{hint}"
    if error["type"] == "missing":
        return f"the key '{key}' is missing"
    problem = "should be a table" if error["type"] in ("model_type", "dict_type") else error["msg"]
    return f"{key}: {problem.removeprefix('Input ')}, but is {error['input']!r:.60}"


def _keys_at(place: list[str]) -> list[str]:
    """The keys that the table at this place may have."""
    kind: Any = run_schema()
    for part in place:
        if isinstance(kind, type) and issubclass(kind, BaseModel):
            kind = kind.model_fields[part].annotation
            if type(None) in typing.get_args(kind):
                kind = typing.get_args(kind)[0]
        else:
            kind = typing.get_args(kind)[-1]
    return [*kind.model_fields, *([] if place else ["extends", "remove", "alternatives"])]
