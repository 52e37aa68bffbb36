"""Runs the commands of the README and the docs, page by page, with the real data as DIR."""

import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main

from multiarc.cli.main import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "kernels/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# Their Python follows their commands. That of the other pages has tests of its own.
GUIDES = [ROOT / "README.md", *ROOT.glob("docs/guides/*.md")]
NUMBER = re.compile(r"(?<![\w.:-])-?\d[\d,]*\.?\d*(?:e[-+]\d+)?(?![\w:-])")
# These need the network, NAIF's kernels or other hosts, or take minutes and have their own test.
# Their options are still checked.
ELSEWHERE = re.compile(
    r"fetch|tour-spk|solve system|--(scheduler|cluster)|deploy/|^multiarc solve tour$"
)


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text())


def commands(page):
    lines = [line.partition(" #")[0].strip() for b in blocks(page, "sh") for line in b.splitlines()]
    return [line for line in lines if re.match(r"(\S+=\S+ )?(multiarc|python) ", line)]


def runnable(page):
    return [line for line in commands(page) if not ELSEWHERE.search(line)]


def test_the_pages_and_their_commands_are_found():
    assert len(PAGES) > 10
    assert sum(len(runnable(page)) for page in PAGES) > 10


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere_and_options_exist(page):
    for target, _, anchor in (
        m.partition("#") for m in re.findall(r"\]\(([^):]+)\)", page.read_text())
    ):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
    for words in (shlex.split(line) for line in commands(page) if "multiarc " in line):
        name, *rest = words[words.index("multiarc") + 1 :]
        assert typer.main.get_command(app).commands[name].make_context(name, rest)


@pytest.mark.slow
@pytest.mark.parametrize("page", list(filter(runnable, PAGES)), ids=lambda page: page.stem)
def test_the_commands_run(page, real_data, tmp_path):
    (tmp_path / "DIR").symlink_to(real_data)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "mine.toml").write_text("".join(blocks(page, "toml")[:1]))
    printed = []
    for line in runnable(page):
        program, *words = shlex.split(line)
        start = [sys.executable, *["-m", "multiarc"] * (program == "multiarc")]
        done = subprocess.run([*start, *words], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, f"{line}\n{done.stderr}"
        printed += done.stdout.splitlines()
    if page in GUIDES:
        subprocess.run(
            [sys.executable, "-c", "".join(blocks(page, "python"))], cwd=tmp_path, check=True
        )
        for line in "".join(blocks(page, "text")).splitlines():
            assert line.strip(". ") == "" or any(is_like(line, one) for one in printed), line


def is_like(shown, printed):
    """The same words, as far as the line is shown, and numbers within their rounding."""
    shown, is_cut = " ".join(shown.split()).removesuffix(" ..."), shown.endswith(" ...")
    printed = " ".join(printed.split()[: len(shown.split()) if is_cut else None])
    ours, theirs = (
        [float(number.replace(",", "")) for number in NUMBER.findall(one)]
        for one in (shown, printed)
    )
    same_words = NUMBER.sub("#", shown) == NUMBER.sub("#", printed)
    return same_words and ours == pytest.approx(theirs, rel=0.05, abs=0)


def test_the_generated_pages_are_up_to_date():
    for page, text in runpy.run_path(str(ROOT / "tools/reference.py"))["pages"]().items():
        assert page.read_text() == text, "run `make docs`"


def test_the_site_lists_every_page():
    listed = re.findall(r"\S+\.md", (ROOT / "mkdocs.yml").read_text())
    assert {str(page.relative_to(ROOT)) for page in PAGES} <= set(listed)
