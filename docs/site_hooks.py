"""What MkDocs needs beyond docs/: the README as the front page, the examples, and kai's names."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import kai

_ROOT = Path(__file__).parents[1]


def on_files(files: Files, config: MkDocsConfig) -> Files:
    readme = (_ROOT / "README.md").read_text("utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    examples = [*_ROOT.glob("examples/*.csv"), *_ROOT.glob("examples/*.ipynb")]
    for path in [_ROOT / "CITATION.cff", *examples]:
        name = path.relative_to(_ROOT).as_posix()
        files.append(File.generated(config, name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    functions_first = sorted(kai.__all__, key=lambda name: (name[0].isupper(), name))
    entries = "\n".join(f"::: kai.{name}" for name in functions_first)
    return markdown.replace("](../examples/", "](examples/").replace(
        "<!-- public names -->", entries
    )
