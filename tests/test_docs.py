"""The examples in the README and the manual run, and print what the pages show.

Every page is found by its place, and runs from top to bottom in a folder that holds a copy of `configs/`.
The language of a fenced block says what is done with it:

- `sh`: each line that starts with `bates` or `scripts/bates` is run, and must exit 0, or N if it ends in
  `# exits N`. Other programs are never run, and neither is a command with `--scheduler`.
- `python`: it is run. The blocks of a page share their names.
- `text`: its lines must be among what the last command or Python block printed, in order. Lines may be left
  out, with or without a `...`. Numbers need only be close, and error estimates and seconds may differ.
- `json`: it must be a part of the JSON that was last printed.
- any language with `title="NAME"`: it is written to that file.
"""

import json
import re
import shlex
import shutil
from dataclasses import dataclass
from pathlib import Path

import pytest

from tests.cli.running import exit_code

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())

FENCE = re.compile(r"^```(\w*)(.*)\n((?s:.*?))^```$", re.MULTILINE)
COMMAND = re.compile(r"^\s*(?:\$ )?(?:scripts/)?bates (.*)", re.MULTILINE)
NUMBER = re.compile(r"(?<![\w.])[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?(?![\w.])")
SECONDS = re.compile(r"[\d.e-]+ s\b")
RELATIVE, ABSOLUTE = 1e-3, 1e-4
"""Loose enough for another machine or grid, and tight enough to catch a stale page."""


@dataclass(frozen=True)
class Block:
    language: str
    file: str | None
    text: str


def blocks(page):
    for language, attributes, text in FENCE.findall(page.read_text(encoding="utf-8")):
        title = re.search(r'title="(.+)"', attributes)
        yield Block(language, title and title[1], text)


def prose(page):
    return FENCE.sub("", page.read_text(encoding="utf-8"))


def commands(script):
    """The arguments of each `bates` command that needs no cluster, and its exit code."""
    for line in COMMAND.findall(script.replace("\\\n", " ")):
        arguments = shlex.split(line, comments=True)
        if not any(argument.startswith("--scheduler") for argument in arguments):
            code = re.search(r"# exits (\d+)", line)
            yield arguments, int(code[1]) if code else 0


def same_line(shown, printed, timed=False):
    """Whether the words are the same and the numbers close. If `timed`, the last number is seconds."""
    shown, printed = (SECONDS.sub("s", line) for line in (shown, printed))
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    pairs = list(zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True))
    if timed:
        pairs = pairs[:-1]
    errors = [float(error) for error in re.findall(r"± (\d\S*)", shown)]
    allowed = max(ABSOLUTE, 2 * max(errors, default=0))
    return all(
        "e" in ours or float(theirs) == pytest.approx(float(ours), rel=RELATIVE, abs=allowed)
        for ours, theirs in pairs
    )


def missing_line(shown, printed):
    """The earliest shown line that was not printed in its turn, if there is one."""
    remaining, timed = iter(printed.splitlines()), False
    for line in shown.splitlines():
        if line.strip(" ─.") and not any(same_line(line, other, timed) for other in remaining):
            return line
        timed = bool(line.strip()) and (timed or line.endswith(" seconds"))
    return None


def is_part(shown, printed):
    if isinstance(shown, dict):
        return all(key in printed and is_part(value, printed[key]) for key, value in shown.items())
    if isinstance(shown, list):
        return len(shown) == len(printed) and all(map(is_part, shown, printed))
    if isinstance(shown, float):
        return printed == pytest.approx(shown, rel=RELATIVE, abs=ABSOLUTE)
    return shown == printed


@every_page
def test_the_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capfd):
    shutil.copytree(ROOT / "configs", tmp_path / "configs")
    monkeypatch.chdir(tmp_path)
    names, out, err = {}, "", ""
    for block in blocks(page):
        if block.file:
            Path(block.file).write_text(block.text, encoding="utf-8")
        elif block.language == "sh":
            for arguments, expected in commands(block.text):
                code = exit_code(arguments)
                out, err = capfd.readouterr()
                assert code == expected, f"bates {shlex.join(arguments)}\n{err}"
        elif block.language == "python":
            exec(compile(block.text, page.name, "exec"), names)
            out, err = capfd.readouterr()
        elif block.language == "text":
            assert missing_line(block.text, out + err) is None, f"the example prints:\n{out}{err}"
        elif block.language == "json":
            assert is_part(json.loads(block.text), json.loads(out)), f"the example prints:\n{out}"


@every_page
def test_no_command_stands_where_it_would_not_be_run(page):
    indented = re.findall(r"^    .*", prose(page), re.MULTILINE)
    fenced = [block.text for block in blocks(page) if block.language not in ("sh", "text")]
    assert not COMMAND.findall("\n".join(indented + fenced)), "put these in an sh block"


@every_page
def test_the_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", prose(page)):
        linked = page.parent / name if name else page
        assert linked.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose(linked), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_cluster_commands_are_never_run():
    script = "dask worker x\nscripts/slurm 2 run batch a b\nbates batch a b \\\n  --scheduler=x\n"
    assert list(commands(script + "bates check a  # exits 2\n")) == [(["check", "a"], 2)]


def test_a_stale_price_is_noticed_and_a_last_digit_is_not():
    shown = " 100   5.389684   ± 2.5e-05\nCF: 0.07 s"
    assert missing_line(shown, "title\n100 5.389691 ± 8.0e-06\nCF: 1.5 s") is None
    assert missing_line(shown, "100 5.41 ± 2.5e-05\nCF: 0.07 s")
    assert missing_line(shown, "110 5.389684 ± 2.5e-05\nCF: 0.07 s")
