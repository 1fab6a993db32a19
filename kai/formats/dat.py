"""The 23-column output of the authors' program. `docs/switching.md` lists the columns."""

import io
import re
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import polars as pl

from kai.errors import InputError
from kai.files.text import MEGABYTE, read_text
from kai.files.writing import write_file
from kai.messages import note
from kai.model.experiment import Experiment, timeline_of

HEADER = (
    *("time", "phos_frac", "Afree", "ACI", "ACII", "Atot", "CIATP", "CIIATP", "Ttot", "Stot"),
    *("pU", "pT", "pD", "pS", "CIATPcons", "dCIATPcons", "CIIATPcons", "dCIIATPcons"),
    *("dGconfADP", "dGACIIbind", "kADPoff", "active", "CIBB"),
)
_MOST_BYTES = 1024 * MEGABYTE
#: What differs between the whole tube's census and that of one conformation.
_OF_WHOLE_TUBE = ("time_h", "kaia_total", "cii_counter")


def write_dat(
    path: Path, trace: pl.DataFrame, census: pl.DataFrame, experiment: Experiment, force: bool
) -> list[Path]:
    """The whole tube, and beside it the active hexamers and the inactive ones."""
    written: list[Path] = []
    if trace["replicate"].n_unique() > 1:
        note(f"{path} has no place for replicates, so it holds their mean.")
    trace = trace.group_by("time_h", maintain_order=True).mean()
    active, inactive = (
        census.filter(active=wanted).drop("active").group_by("time_h", maintain_order=True).mean()
        for wanted in (True, False)
    )
    both = (active + inactive).with_columns(active.select(_OF_WHOLE_TUBE))
    for prefix, part, shown in (
        ("", both, active),
        ("A", active, active),
        ("I", inactive, inactive),
    ):
        columns = _columns(trace, part, shown["hexamers"], experiment, whole=part is both)
        # The authors' rows stop short of the end time.
        rows = columns[(trace["time_h"] < experiment.hours).to_numpy() | bool(experiment.times)]
        header = "\t".join(HEADER).replace("active", "inactive" if part is inactive else "active")
        text = io.StringIO()
        np.savetxt(text, rows, fmt="%e", delimiter="\t", header=header, comments="#")
        target = written[0].with_name(prefix + written[0].name) if written else path
        is_same_kind = partial(_is_kais_own, header=header, whole=part is both)
        written.append(write_file(target, text.getvalue(), is_same_kind, force))
    return written


def _is_kais_own(path: Path, header: str, whole: bool) -> bool:
    """A stamp would upset the scripts that read these files, so the rows must tell.

    The authors' rows come just after each sample time, and their first rate is that of one interval
    where kai's is the mean since time 0.
    """
    with path.open("rb") as stream:
        if stream.readline(len(header) + 2) != f"#{header}\n".encode():
            return False
        try:
            rows = np.array([line.split() for line in islice(stream, 1000)], dtype=float)
            of = dict(zip(HEADER, rows.T, strict=True))
        except ValueError:
            return False
    time, count, rate = (of[name][0] for name in ("time", "CIATPcons", "dCIATPcons"))
    is_by_kai = time == round(time, 3) and np.isclose(rate * time, 24 * count, rtol=1e-4)
    share = (of["pU"] + of["pT"] + of["pD"] + of["pS"]) / 6
    is_same_part = np.allclose(share, 1 if whole else of["active"], atol=1e-4)
    return bool(is_by_kai and is_same_part and (whole or np.isin(of["Atot"], (0, 1)).all()))


def _columns(
    trace: pl.DataFrame, sums: pl.DataFrame, share: pl.Series, experiment: Experiment, whole: bool
) -> np.ndarray:
    of = {name: column.to_numpy() for name, column in sums.to_dict().items()}
    moments, changes = zip(*timeline_of(experiment, experiment.hours), strict=True)
    in_force = np.searchsorted(moments, of["time_h"], side="right") - 1
    dimers = np.array([each.kaia_dimers for each in changes])[in_force]
    per_kaia = experiment.hexamers / np.maximum(dimers, 1)
    phosphorylated = of["T"] + of["D"] + of["S"]
    ci_counter = trace["ci_hydrolysed"].to_numpy()

    def per_day(total: np.ndarray) -> np.ndarray:
        hours = np.diff(of["time_h"], prepend=0)
        return np.asarray(24 * np.diff(total, prepend=0) / np.where(hours > 0, hours, np.inf))

    return np.column_stack(
        [
            *(of["time_h"], phosphorylated / 6, trace["kaia_free"].to_numpy()),
            *(of["with_kaia_ci"] * per_kaia, of["with_kaia_cii"] * per_kaia),
            of["kaia_total"] if whole else dimers > 0,
            *(of["ci_atp"], of["cii_atp"], of["T"] + of["D"], of["S"] + of["D"]),
            *(np.maximum(6 * of["hexamers"] - phosphorylated, 0), of["T"], of["D"], of["S"]),
            *(ci_counter, per_day(ci_counter), of["cii_counter"], per_day(of["cii_counter"])),
            *(of["flip_rate"], of["kaia_cii_on_rate"], of["ci_release_rate"]),
            *(share.to_numpy(), of["with_empty_ring"]),
        ]
    )


def read_dat(path: Path) -> pl.DataFrame:
    rows: list[list[float]] = []
    lines = read_text(path, _MOST_BYTES).split("\n")
    for number, line in enumerate(lines, 1):
        cells = re.sub('[";]', " ", line).partition("#")[0].split()
        if not cells or cells[0].lower() == "time":
            continue
        if len(cells) < len(HEADER) and number == len(lines) and rows:
            note(f"{path} ends in the middle of line {number}, which is left out.")
            break
        try:
            rows.append([float(cell.replace(",", ".")) for cell in cells])
        except ValueError:
            rows.append([])
        if len(rows[-1]) != len(HEADER):
            raise InputError(
                f"{path}, line {number}: a .dat file of the authors' program has "
                f"{len(HEADER)} numbers on each line, and this line does not."
            )
    if not rows:
        raise InputError(f"{path} has no rows.")
    return as_trace(np.array(rows), path)


def as_trace(rows: np.ndarray, path: Path) -> pl.DataFrame:
    """As much of one as the columns give: no `kaib_*`, `cii_hydrolysed` or `atp`."""
    of = dict(zip(HEADER, rows.T, strict=True))
    if not np.allclose(of["pU"] + of["pT"] + of["pD"] + of["pS"], 6, atol=0.05):
        note(f"{path} counts only one conformation, so its fractions do not add up to 1.")
    return pl.DataFrame(
        {
            "replicate": np.zeros(len(rows), dtype=np.int64),
            "time_h": of["time"],
            "phosphorylated": of["phos_frac"],
            **{form: of[f"p{form}"] / 6 for form in "UTDS"},
            "ci_atp": of["CIATP"] / 6,
            "cii_atp": of["CIIATP"] / 6,
            "active": of["active"],
            "kaia_free": of["Afree"],
            "kaia_ci": np.maximum(1 - of["Afree"] - of["ACII"], 0) * (of["Atot"] > 0),
            "kaia_cii": of["ACII"],
            "ci_hydrolysed": of["CIATPcons"],
        }
    )
