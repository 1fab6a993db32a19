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
from support import DATA, ROOT

#: Each imports only those before it.
LAYERS = [
    *(
        "errors",
        "_engine",
        "messages",
        "arrays",
        "table_text",
        "parallel",
        "model",
        "analysis",
    ),
    *(
        "files",
        "plots",
        "lab",
        "formats",
        "simulation",
        "assays",
        "sweeps",
        "comparison",
        "fitting",
    ),
    *("__init__", "paper", "app", "cli", "__main__"),
]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
QUICK_PAGES = ("README.md", "library.md")
_BLOCK = re.compile(r"(<!-- not run[^>]*-->\n)?```(\w+)(?: title=\"(.+?)\")?\n(.*?)```", re.DOTALL)


def _imports():
    """By module: those of kai's that it imports. A public name comes from `kai.__init__`."""
    paths = {
        ".".join(it.relative_to(ROOT).with_suffix("").parts): it for it in ROOT.glob("kai/**/*.py")
    }
    known = {*paths, "kai._engine"}

    def modules_of(node):
        for alias in node.names:
            name = alias.name if isinstance(node, ast.Import) else f"{node.module}.{alias.name}"
            parent = name.rpartition(".")[0]
            tried = name, f"{name}.__init__", parent, f"{parent}.__init__"
            yield from [each for each in tried if each in known][:1]

    return {
        name: {
            module
            for node in ast.walk(ast.parse(path.read_text("utf-8")))
            if isinstance(node, ast.Import | ast.ImportFrom)
            for module in modules_of(node)
        }
        for name, path in paths.items()
    }


def test_no_layer_imports_a_higher_one_and_no_modules_import_each_other():
    imports = _imports()
    assert "kai.__init__" in imports["kai.paper.runner"]
    upwards = [
        (name, other)
        for name, others in imports.items()
        for other in others
        if LAYERS.index(other.split(".")[1]) > LAYERS.index(name.split(".")[1])
    ]
    assert upwards == []
    TopologicalSorter(imports).prepare()


def test_the_samplers_modules_do_not_import_each_other():
    uses = {
        path.stem: re.findall(r"^use super::(\w+)::", path.read_text("utf-8"), re.MULTILINE)
        for path in ROOT.glob("rust/sampler/*.rs")
    }
    order = list(TopologicalSorter(uses).static_order())
    assert order.index("rows") < order.index("line") < order.index("tables")


def test_no_package_hides_a_public_name():
    """Importing `kai.fit` as a package would put it in the place of the function."""
    assert {path.stem for path in ROOT.glob("kai/*")}.isdisjoint(kai.__all__)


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


def _pages_to_run():
    """Today's, and those of release 0.5.0 whose examples today's no longer show."""
    today = {page.name: page.read_text("utf-8") for page in PAGES}
    for page in PAGES:
        if "```" in today[page.name]:
            yield pytest.param(
                page, id=page.name, marks=[pytest.mark.long] * (page.name not in QUICK_PAGES)
            )
    for page in sorted(DATA.glob("manual-*/*.md")):
        if any(
            it[0] not in today.get(page.name, "") for it in _BLOCK.finditer(page.read_text("utf-8"))
        ):
            yield pytest.param(page, id=f"{page.parent.name}/{page.name}", marks=pytest.mark.long)


@pytest.mark.parametrize("page", list(_pages_to_run()))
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
