"""Every Python block and every `optgroup` line of the manual runs, and prints what is shown."""

import dataclasses
import doctest
import io
import math
import re
import runpy
import shlex
import sys
from importlib import import_module
from pathlib import Path

import pytest

import optgroup as og
from optgroup.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = runpy.run_path(str(ROOT / "docs" / "reference.py"))
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
LONG_NUMBER = r"\d+\.\d+(?:e[-+]\d+)?|\d{4,}"


def read(page):
    return page.read_text(encoding="utf-8")


def blocks(page, languages):
    pattern = rf"^```(?:{languages})\n(.*?)^```"
    return re.findall(pattern, read(page), re.MULTILINE | re.DOTALL)


def command_lines(page):
    """Each command with the output shown for it, or None."""
    for language, block in re.findall(r"(?ms)^```(console|sh)\n(.*?)^```", read(page)):
        text = block.replace("\\\n", " ")
        if language == "console":
            yield from re.findall(r"(?m)^\$ (optgroup .*)\n((?:(?!\$ ).*\n)*)", text)
        else:
            yield from ((line, None) for line in re.findall(r"(?m)^optgroup .*", text))


class Checker(doctest.OutputChecker):
    """As doctest's, but rounding may decide a number's sixth digit, and so a column's width."""

    def check_output(self, want, got, optionflags):
        if super().check_output(want, got, optionflags):
            return True
        want, got = (re.sub("<BLANKLINE>|-{3,}", "", text) for text in (want, got))
        shown = re.findall(LONG_NUMBER, want)

        def as_shown(match):
            near = (n for n in shown if math.isclose(float(n), float(match[0]), rel_tol=2e-5))
            return match[0] if match[0] in shown else next(near, match[0])

        return super().check_output(want, re.sub(LONG_NUMBER, as_shown, got), optionflags)


def pages_with(find):
    return [pytest.param(page, id=page.name) for page in PAGES if list(find(page))]


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", pages_with(lambda page: blocks(page, "python")))
def test_python_blocks(page):
    """A page's blocks share their names. Those written with >>> must print what they show."""
    namespace = {}
    runner = doctest.DocTestRunner(Checker(), optionflags=FLAGS)
    for block in blocks(page, "python"):
        if block.startswith(">>>"):
            example = doctest.DocTestParser().get_doctest(block, namespace, page.name, None, 0)
            assert runner.run(example, clear_globs=False).failed == 0
            namespace = example.globs
        else:
            exec(compile(block, page.name, "exec"), namespace)


@pytest.mark.parametrize("page", pages_with(command_lines))
def test_command_lines(page, capsys, monkeypatch):
    """A page's lines run in order, and may use | between commands and > at the end."""
    for line, shown in command_lines(page):
        pipeline, _, target = line.partition(" > ")
        output = ""
        for command in pipeline.split(" | "):
            program, *arguments = shlex.split(command, comments=True)
            monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(output.encode())))
            status = main(arguments)
            output, errors = capsys.readouterr()
            assert (program, status) == ("optgroup", 0), (line, errors)
            assert all(row.startswith("Note: ") for row in errors.splitlines()), line
            assert output or "--output" in arguments, line
        assert shown is None or Checker().check_output(shown, output, FLAGS), output
        if target:
            Path(target.split()[0]).write_text(output, encoding="utf-8")


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", re.sub(r"(?ms)^```.*?^```", "", read(page)))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", read(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), (path, anchor)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_scripts_and_source_files_exist(page):
    named = set(re.findall(r"[\w./]+\.py\b", read(page)))
    package = ROOT / "optgroup"
    assert [n for n in named if not ((ROOT / n).exists() or any(package.rglob(n)))] == []


def test_the_readme_leads_to_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in read(PAGES[0])] == []


def test_the_reference_is_not_stale():
    assert sorted(" ".join(REFERENCE["SECTIONS"].values()).split()) == sorted(og.__all__)
    for path, text in REFERENCE["pages"]():
        assert read(path) == text, "run python docs/reference.py"


@pytest.mark.parametrize(
    ("heading", "path"),
    [
        *((call.split(" with")[0], path) for call, path in REFERENCE["RESULTS"].items()),
        ("og.analyze", "analysis.analyze.Analysis"),
        ("Intervals", "inference.intervals.DerivedValue"),
        ("og.goodness_of_fit", "goodness.test.GoodnessOfFit"),
        ("og.compare", "goodness.compare.Comparison"),
        ("og.compare_groups", "regression.groups.compare.GroupComparison"),
        ("plan.simulate", "planning.rehearsal.Rehearsal"),
        ("og.group", "estimation.group.GroupedSample"),
        ("og.optimal_doses", "planning.doses.DosePlan"),
        ("og.power and og.sample_size", "goodness.power.Power"),
    ],
)
def test_the_results_page_has_each_field(heading, path):
    opening, *sections = read(ROOT / "docs" / "results.md").split("\n## ")
    (section,) = (text for text in sections if text.startswith(f"{heading}\n"))
    module, _, name = path.rpartition(".")
    fields = dataclasses.fields(getattr(import_module(f"optgroup.{module}"), name))
    public = [field.name for field in fields if not field.name.startswith("_")]
    assert [name for name in public if f"`{name}`" not in opening + section] == []
