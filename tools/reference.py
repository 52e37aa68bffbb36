"""Writes docs/run-file.md from the run file's schema, and docs/api.md from the public docstrings.

A table is described by the docstring of its class, and a key by the string below its field.
"""

import ast
import functools
import inspect
import itertools
import json
import re
import textwrap
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import multiarc
from multiarc.context.key_types import Section
from multiarc.runfile.schema import run_schema

DOCS = Path(__file__).parents[1] / "docs"
GENERATED = "<!-- `make docs` writes this page from the source. Edit that, and not this. -->"
# The order in which a reader meets the tables. Any others follow.
FIRST = ["title", "notes", "kernels", "system", "bodies", "spacecraft", "flybys", "events"]
FIRST += ["defaults", "arcs", "data", "tracking", "altimetry", "landmarks", "pictures", "angles"]
FIRST += ["vlbi", "continuity", "ground", "parameters", "priors", "mappings", "cutoffs"]
API_INTRODUCTION = """\
These are all the public names. Everything else in the package may change without notice.
[Using Python](python.md) shows them at work.

Wherever a function takes a `run`, that is the path of a run file, the name of a built-in example, a
dict with a run file's tables, or a `Run`. `multiarc.__version__` is the version."""


@functools.cache
def descriptions(cls: type) -> dict[str, str]:
    """Of the fields that this class itself declares."""
    if cls.__module__.endswith(".schema") or not issubclass(cls, Section):
        return {}
    body = ast.parse(inspect.getsource(cls)).body[0].body
    return {
        field.target.id: " ".join(below.value.value.split())
        for field, below in itertools.pairwise(body)
        if isinstance(field, ast.AnnAssign) and isinstance(below, ast.Expr)
    }


def owner(section: type, key: str) -> type | None:
    return next((cls for cls in section.__mro__ if key in descriptions(cls)), None)


def introduction(section: type) -> str:
    """An assembled table has that of its core, which comes after the features' keys."""
    if section.__module__.endswith(".schema"):
        section = section.__bases__[-1]
    return inspect.cleandoc(section.__doc__ or "")


def parts_of(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in typing.get_args(annotation):
        yield from parts_of(argument)


def inner_table(annotation: Any) -> type[Section] | None:
    classes = (part for part in parts_of(annotation) if inspect.isclass(part))
    return next((cls for cls in classes if issubclass(cls, Section)), None)


def default_of(field: Any, text: str) -> str:
    if field.is_required():
        return "required"
    value = field.default
    if "by default" in text.lower() or inner_table(field.annotation) or value in (None, "", [], {}):
        return ""
    # One name will do for a list of names.
    is_one = isinstance(value, list) and len(value) == 1
    return f"`{json.dumps(value[0] if is_one else value)}`"


def choices_of(field: Any, text: str) -> str:
    literals = [p for p in parts_of(field.annotation) if typing.get_origin(p) is typing.Literal]
    words = [f'`"{word}"`' for literal in literals for word in typing.get_args(literal)]
    if all(word in text for word in words):
        return ""
    return f" The choices are {', '.join(words[:-1])} and {words[-1]}."


def anchor(heading: str) -> str:
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


class RunFilePage:
    """Each table is described once, where it is first met, and so is a key that several share."""

    def __init__(self) -> None:
        self.paths: dict[type, str] = {}
        self.described: dict[tuple[type, str], str] = {}

    def text(self) -> str:
        schema = run_schema()
        # [events] holds tables of arcs, but a reader looks for their keys under [defaults].
        self.paths[inner_table(schema.model_fields["defaults"].annotation)] = "defaults"
        return "\n\n".join(["# The run file", GENERATED, *self.table(schema, "")]) + "\n"

    def table(self, section: type[Section], path: str) -> Iterator[str]:
        if path:
            yield f"{'#' * min(2 + path.replace('.NAME', '').count('.'), 3)} `[{path}]`"
        yield introduction(section)
        rows, shared, inner = [], {}, []
        for key in self.keys(section, path):
            field, declared = section.model_fields[key], owner(section, key)
            if (declared, key) in self.described:
                shared.setdefault(self.described[declared, key], []).append(f"`{key}`")
                continue
            text = descriptions(declared)[key] if declared else ""
            if table := inner_table(field.annotation):
                is_named = dict in map(typing.get_origin, parts_of(field.annotation))
                own = ".".join(filter(None, [path, key, "NAME" if is_named else ""]))
                if self.paths.setdefault(table, own) == own:
                    inner.append(table)
                text = text or introduction(table).replace("\n", " ").partition(". ")[0]
                text = f"{text.rstrip('.')}. See [its keys](#{anchor(self.paths[table])})."
            elif not text:
                raise ValueError(f"{section.__name__}.{key} needs a description below it")
            if declared:
                self.described[declared, key] = path
            rows.append(
                f"| `{key}` | {default_of(field, text)} | {text}{choices_of(field, text)} |"
            )
        yield "\n".join(["| key | default | meaning |", "|---|---|---|", *rows])
        for other, keys in shared.items():
            yield f"It also takes these keys of [`{other}`](#{anchor(other)}): {', '.join(keys)}."
        for table in inner:
            yield from self.table(table, self.paths[table])

    @staticmethod
    def keys(section: type[Section], path: str) -> list[str]:
        """A table's own keys come before those that it inherits, or that features add."""
        if not path:
            return list(dict.fromkeys([*FIRST, *section.model_fields]))
        is_assembled = section.__module__.endswith(".schema")
        classes = [section.__bases__[-1].__mro__, section.__bases__[::-1]] if is_assembled else []
        ordered = [cls for group in (*classes, section.__mro__) for cls in group]
        keys = [key for cls in ordered for key in descriptions(cls)]
        return list(dict.fromkeys([*keys, *section.model_fields]))


def call_of(name: str, function: Any) -> str:
    """Without the types, which the text gives in words."""
    parameters = inspect.signature(function).parameters.values()
    plain = [one.replace(annotation=one.empty) for one in parameters if one.name != "self"]
    call = f"{name}{inspect.Signature(plain)}".replace("<factory>", "{}")
    return f"```text\n{textwrap.fill(call, 88, subsequent_indent='    ')}\n```"


def docstring_of(thing: Any) -> Iterator[str]:
    text, _, example = inspect.getdoc(thing).partition(">>> ")
    yield text.strip()
    if example:
        yield f"```pycon\n>>> {example}\n```"


def api_page() -> str:
    names = [name for name in multiarc.__all__ if not name.startswith("_")]
    parts = ["# The Python API", GENERATED, API_INTRODUCTION]
    for name in sorted(names, key=lambda name: (name.endswith("Error"), name[0].isupper())):
        thing = getattr(multiarc, name)
        parts.append(f"## `{name}`")
        if name != "Run" and not name.endswith("Error"):
            parts.append(call_of(f"multiarc.{name}", thing))
        parts += docstring_of(thing)
        for key, member in vars(thing).items() if name in ("Run", "Solution") else ():
            if not key.startswith("_"):
                parts.append(f"### `{name}.{key}`")
                if inspect.isfunction(member):
                    parts.append(call_of(key, member))
                parts += docstring_of(member)
    return "\n\n".join(parts) + "\n"


def pages() -> dict[Path, str]:
    return {DOCS / "run-file.md": RunFilePage().text(), DOCS / "api.md": api_page()}


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8")
