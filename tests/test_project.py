"""The layers, the public names, and the manual's examples."""

import ast
import doctest
import os
import re
import shlex
import shutil
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import kai
from kai.model.parameters import DECLARATIONS
from kai.model.variants import VARIANTS
from support import ROOT

LAYERS = [
    "old_pickles",
    "errors",
    "context",
    "_engine",
    "model",
    "analysis",
    "formats",
    "plots",
    "running",
    "experiments",
    "paper",
    "app",
    "cli",
]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
QUICK_PAGES = ("README.md", "library.md")
_BLOCK = re.compile(r"(<!-- not run[^>]*-->\n)?```(\w+)(?: title=\"(.+?)\")?\n(.*?)```", re.DOTALL)


def test_no_layer_imports_a_higher_one():
    for path in (ROOT / "kai").glob("*/**/*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("kai."):
                own = path.relative_to(ROOT / "kai").parts[0]
                assert LAYERS.index(node.module.split(".")[1]) <= LAYERS.index(own), path


def test_no_modules_import_each_other():
    def name_of(path):
        return ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")

    paths = {name_of(path): path for path in (ROOT / "kai").glob("*/**/*.py")}
    imports = {
        name: {
            inner if (inner := f"{node.module}.{alias.name}") in paths else node.module
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.ImportFrom)
            for alias in node.names
        }
        for name, path in paths.items()
    }
    assert len(list(TopologicalSorter(imports).static_order())) > len(paths)


@pytest.mark.parametrize("name", kai.__all__)
def test_every_public_name_exists_and_is_documented(name):
    assert getattr(kai, name).__doc__
    assert re.search(rf"`{name}\b", (ROOT / "docs/library.md").read_text("utf-8"))


def test_the_manual_lists_the_parameters_and_models_as_declared():
    page = (ROOT / "docs/model.md").read_text("utf-8")
    for each in DECLARATIONS.values():
        default = f"{each.default:g}" if isinstance(each.default, float) else each.default
        key = f"`{each.key}`" if each.key else ""
        assert f"| `{each.name}` | {default} | {each.unit} | {key} | {each.meaning} |" in page
    assert all(f"| `{model}` |" in page for model in VARIANTS)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=() if page.name in QUICK_PAGES else pytest.mark.long)
        for page in PAGES
        if "```" in page.read_text("utf-8")
    ],
)
def test_the_examples_run(page, cli):
    """Titled blocks become files. Python is run, as is each `kai` line of a shell block."""
    shutil.copytree(ROOT / "examples", "examples")
    names, ran = {"__name__": "example"}, 0
    for skipped, language, title, code in _BLOCK.findall(page.read_text("utf-8")):
        ran += 1
        if title:
            Path(title).write_text(code, "utf-8")
        elif language == "python" and not skipped:
            exec(compile(code, str(page), "exec"), names)
        elif language == "sh" and not skipped:
            for line in re.findall(r"^kai (.*)", code.replace("\\\n", " "), re.MULTILINE):
                cli("", *shlex.split(line, comments=True))
    assert 2 * ran == page.read_text("utf-8").count("```")
    if os.environ.get("KAI_REDRAW"):
        for name in re.findall(r"figures/([\w.-]+)\)", page.read_text("utf-8")):
            if Path(name).exists():
                shutil.copy(name, ROOT / "docs/figures")


@pytest.mark.long
def test_the_examples_in_the_docstrings_run():
    shutil.copytree(ROOT / "examples", "examples")
    runner, parser = doctest.DocTestRunner(), doctest.DocTestParser()
    for name in kai.__all__:
        runner.run(parser.get_doctest(getattr(kai, name).__doc__, {"kai": kai}, name, None, 0))
    assert runner.tries and not runner.failures


def test_the_citation_names_this_release():
    assert f"\nversion: {kai.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
