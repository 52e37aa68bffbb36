"""SPICE meta-kernels: the list of files in KERNELS_TO_LOAD."""

import re
from pathlib import Path

from multiarc.errors import InputError
from multiarc.text import numbered_lines, read_text

_STRING = r"'((?:[^']|'')*)'"
_ASSIGNMENT = re.compile(rf"(\w+)\s*(\+?=)\s*(\((?:\s|,|{_STRING})*\)|{_STRING})")


def read_meta_kernel(path: Path) -> list[Path]:
    """Relative names start at the meta-kernel's folder, where SPICE would use the current one."""
    data, in_data = [], False
    for _, line in numbered_lines(read_text(path)):
        if line in ("\\begindata", "\\begintext"):
            in_data = line == "\\begindata"
        elif in_data:
            data.append(line)
    variables: dict[str, list[str]] = {}
    for name, operator, written, *_ in _ASSIGNMENT.findall("\n".join(data)):
        earlier = variables.get(name, []) if operator == "+=" else []
        variables[name] = earlier + [s.replace("''", "'") for s in re.findall(_STRING, written)]
    if "KERNELS_TO_LOAD" not in "".join(data):
        raise InputError(f"{path}: neither a binary SPK nor a meta-kernel with KERNELS_TO_LOAD")
    if rest := _ASSIGNMENT.sub("", "\n".join(data)).strip():
        raise InputError(f"{path}: cannot read the assignment at '{rest.splitlines()[0][:50]}'")
    names, symbols, values = (
        _continued(variables.get(key, []))
        for key in ("KERNELS_TO_LOAD", "PATH_SYMBOLS", "PATH_VALUES")
    )
    if len(symbols) != len(values):
        raise InputError(f"{path}: PATH_SYMBOLS and PATH_VALUES differ in length")
    for symbol, value in sorted(zip(symbols, values, strict=True), key=lambda s: -len(s[0])):
        names = [name.replace(f"${symbol}", value) for name in names]
    return [path.parent / name for name in names]


def _continued(strings: list[str]) -> list[str]:
    """A string that ends in + goes on in the next."""
    joined = "\n".join(string.rstrip() for string in strings).replace("+\n", "")
    return joined.split("\n") if strings else []
