"""Running the paper's experiments, and writing their figures, data and report."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import jinja2
import polars as pl

from kai._engine import VERSION
from kai.errors import KaiError, unknown_name
from kai.files.errors import cannot_use_folder
from kai.files.stamps import has_stamp, write_stamped
from kai.files.tables import write_table
from kai.files.writing import PathLike, check_writable, write_file
from kai.messages import caller, note
from kai.model.experiment import Experiment, seeded
from kai.paper.catalogue import EXPERIMENTS
from kai.paper.claims import ABOUT, SIGMAS
from kai.paper.runner import Figure, Result, Runner
from kai.parallel.tasks import Progress, checkpoint, listening, stage, worker_count
from kai.plots import style
from kai.plots.saving import picture_html, save_chart


def reproduce(
    out: PathLike,
    names: Sequence[str] | None = None,
    *,
    seed: int | None = None,
    page: PathLike | None = None,
    force: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> pl.DataFrame:
    """Redo the paper's simulations, and return its claims beside the results.

    Args:
        out: A folder for each figure (.png, .svg), its data (.csv), claims.csv and report.html.
        names: The experiments to run, as `kai reproduce --list` gives them; all if left out.
        page: A Markdown file for the comparison, with the main figures in `figures/` beside it.
    """
    chosen = list(dict.fromkeys([names] if isinstance(names, str) else names or EXPERIMENTS))
    for name in chosen:
        if name not in EXPERIMENTS:
            raise unknown_name("experiment", name, EXPERIMENTS)
    seed = seeded(Experiment(seed=seed)).seed or 0
    worker_count(workers)
    markdown = None if page is None else check_writable(page, [".md"])
    folder = _folder(Path(out).expanduser())
    report = _report_path(folder, chosen)
    results: dict[str, Result] = {}
    drawn: list[str] = []
    done, total = 0, sum(EXPERIMENTS[name].RUNS for name in chosen)
    with listening(progress):
        for name in chosen:
            runs = EXPERIMENTS[name].RUNS
            with stage(done / total, (done := done + runs) / total):
                runner = Runner(seed, workers, executor, runs)
                results[name] = _titled(EXPERIMENTS[name].run(runner), name, runner.drawn)
                for figure in results[name].figures:
                    write_table(folder / f"{figure.name}.csv", figure.data, force)
                    if _draw(figure, folder, force) and figure.main:
                        drawn.append(f"{figure.name}.png")
    claims = pl.DataFrame(
        {"experiment": name, **asdict(claim), "seed": seed}
        for name, result in results.items()
        for claim in result.claims
    )
    write_table(folder / f"{report.stem.replace('report', 'claims', 1)}.csv", claims, force)
    facts: dict[str, Any] = {
        "sections": [(EXPERIMENTS[name].TITLE, result) for name, result in results.items()],
        "agreeing": claims.filter(verdict="agrees").height,
        "total": claims.height,
        "seed": seed,
    }
    write_stamped(report, _rendered("report.html", facts), "report", force)
    if markdown:
        figures = _folder(markdown.parent / "figures")
        for picture in drawn:
            content = (folder / picture).read_bytes()
            write_file(figures / picture, content, partial(has_stamp, kind="chart"), force)
        write_stamped(markdown, _rendered("page.md", facts), "report", force)
    return claims


def _titled(result: Result, name: str, tubes: Sequence[Experiment]) -> Result:
    """Each figure with its model and recipe. Diagrams simulate no tube."""
    title = style.heading(EXPERIMENTS[name].TITLE, tubes, "" if tubes else "Model published.")
    figures = [replace(it, chart=it.chart.properties(title=title)) for it in result.figures]
    return replace(result, figures=figures)


def _draw(figure: Figure, folder: Path, force: bool) -> bool:
    """Whether it could be drawn. If not, its data and the claims are still worth having."""
    for suffix in ("png", "svg"):
        path = folder / f"{figure.name}.{suffix}"
        try:
            save_chart(figure.chart, path, force=force)
        except KaiError as error:
            note(f"A figure is left out. {error}")
            if command := caller().command:
                command.has_failed = True
            return False
        checkpoint(1)
    return True


def _report_path(folder: Path, chosen: Sequence[str]) -> Path:
    """A part of the paper gets its own name rather than replace a report that has more."""
    try:
        held = set(pl.read_csv(folder / "claims.csv", glob=False)["experiment"])
    except (OSError, pl.exceptions.PolarsError):
        held = set()
    names = list(dict.fromkeys(chosen or EXPERIMENTS))
    loses_some = held & EXPERIMENTS.keys() - set(names)
    return folder / ("-".join(["report", *names]) + ".html" if loses_some else "report.html")


def _folder(path: Path) -> Path:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_use_folder(path, error) from None
    check_writable(path / "report.html")
    return path


def _rendered(template: str, facts: dict[str, Any]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("kai.paper"),
        autoescape=jinja2.select_autoescape(),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(template).render(
        facts, version=VERSION, sigmas=SIGMAS, about=f"{ABOUT:.0%}", svg=picture_html
    )
