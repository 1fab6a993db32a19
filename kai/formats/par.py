"""The parameter files of the authors' program."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from kai.errors import InputError, unknown_name
from kai.files.text import MEGABYTE, decimal_mark, parse_number, read_text
from kai.formats.toml import SETTING_OF_KEY
from kai.messages import flag, note, one_line_on_reading, read_as
from kai.model.decimal_times import as_typed, grid
from kai.model.experiment import Experiment
from kai.model.parameters import NAMES_OF_KEY, Parameters, by_own_names
from kai.model.units import MOLECULES
from kai.model.variants import lists_them_all

#: Read or carried by the authors' program, and without effect on a free-running tube.
UNUSED = (
    *("KaiB0", "input_filename", "start_frac_reg", "interval_reg", "ATPfrac_ADPphase"),
    *("kCIATPoff", "kCIADPoffA", "kBswitch_f", "nIADPAref", "ddGTDAbind", "dGIbindB"),
)
_OLD_DIALECT = ("KaiB0", "input_filename", "start_frac_reg")
#: Not in the authors' default file, so their absence is worth no note.
_OPTIONAL = ("kAkIDoff", "kTUs", "kDTs", "kDSs", "kSUs")
_USED = (*SETTING_OF_KEY, "volume", "start_phosphorylated", "output_filename", *NAMES_OF_KEY)
_KEYS = {key.lower(): key for key in (*_USED, *UNUSED)}
_SETTING_OF = SETTING_OF_KEY | {"volume": "volume", "start_phosphorylated": "start"}
_PLACEHOLDER = re.compile(r"\[\w+\]")
_ENTRY = re.compile(r"([A-Za-z_]\w*)(?:\s*[=:]\s*|\s+|$)(.*)")


@dataclass(frozen=True)
class ParFile:
    settings: dict[str, Any]
    #: The .dat file that it names, or else one named after it.
    output: Path


@one_line_on_reading()
def read_par(path: Path, given: Mapping[str, Any] | None = None) -> ParFile:
    """`given` are the settings that will override the file, and so may fill its placeholders."""
    entries, given = _entries(path), given or {}
    filled = [
        key
        for key, (_, text) in entries.items()
        if _PLACEHOLDER.fullmatch(text) and _supplies(given, key)
    ]
    marks = {decimal_mark(text) for key, (_, text) in entries.items() if key not in UNUSED}
    numbers = {
        key: _number(path, key, *entry, marks)
        for key, entry in entries.items()
        if key not in (*UNUSED, "output_filename", *filled)
    }
    settings = _settings(path, numbers, old_dialect=any(key in entries for key in _OLD_DIALECT))
    for key, name in SETTING_OF_KEY.items():
        if name in ("atp", "kaia", "seed") and name in settings:
            _blame(path, key, entries[key][0], Experiment, {name: settings[name]})
    settings |= {_SETTING_OF[key]: given[_SETTING_OF[key]] for key in filled if key in _SETTING_OF}
    for key, value in settings["parameters"].items():
        _blame(path, key, entries[key][0], Parameters, {key: value})
    try:
        experiment = Experiment(**settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None

    parameters, first = experiment.parameters, experiment.record_from
    if lists_them_all(settings["parameters"]):
        settings["parameters"] = parameters.changes()
    if as_typed(first) % as_typed(experiment.dt):
        # The authors' rows count from tequ, and kai's from time 0.
        offsets = grid(0, experiment.hours - first, experiment.dt)[:-1]
        settings |= {"times": (first + offsets).tolist() or [first], "hours": experiment.hours}

    if missing := [key for key in _USED if key not in entries and key not in _OPTIONAL]:
        read_as(f"{path}: these keys are missing, and take kai's defaults: {_list(missing)}.")
    if parameters.atp_off_active and not (
        parameters.cii_hydrolysis or parameters.cii_hydrolysis_kaia
    ):
        note(
            f"{path} looks made for the patched program, in which kCIInucloff0 is the inactive "
            "hexamer's ATP off-rate. It runs here with the key's usual meaning, which is another "
            "model. For the paper's clock without CII hydrolysis, run "
            "`kai simulate --model no-cii-hydrolysis --atp 0.5`."
        )
    stem = entries["output_filename"][1].strip("\"'") if "output_filename" in entries else path.stem
    return ParFile(settings, Path(f"{stem}.dat"))


def _supplies(given: Mapping[str, Any], key: str) -> bool:
    if key in NAMES_OF_KEY:
        return by_own_names(given.get("parameters") or {}).keys() >= set(NAMES_OF_KEY[key])
    return key in _SETTING_OF and given.get(_SETTING_OF[key]) is not None


def _list(keys: list[str]) -> str:
    return ", ".join(keys[:12]) + (f" and {len(keys) - 12} more" if len(keys) > 12 else "")


def _entries(path: Path) -> dict[str, tuple[int, str]]:
    """The line and the text of each key's last value."""
    entries = {}
    for number, whole_line in enumerate(read_text(path, MEGABYTE).split("\n"), 1):
        line = whole_line.partition("#")[0].strip()
        if line.startswith("(") and line.endswith(")"):
            read_as(f"{path}, line {number}: {line!r:.60} is taken as a remark.")
        elif found := _ENTRY.fullmatch(line):
            if (key := _KEYS.get(found[1].lower())) is None:
                hint = "Correct it, or put # before a remark."
                error = unknown_name("key", found[1], _KEYS.values(), hint)
                raise InputError(f"{path}, line {number}: {error}")
            if not found[2]:
                raise InputError(f"{path}, line {number}: {key} has no value.")
            # A remark in brackets, or a semicolon, may follow the value.
            entries[key] = number, re.sub(r"\s*;?(\s+\(.*\))?$", "", found[2], count=1)
        elif line:
            raise InputError(
                f"{path}, line {number}: {line!r:.60} is not a key and a value. "
                "Put # before a remark."
            )
    if not entries:
        raise InputError(f"{path} sets nothing. A .par file has a key and a value on each line.")
    return entries


def _number(path: Path, key: str, line: int, text: str, marks: set[str | None]) -> float | int:
    if re.fullmatch(r"\+?[0-9]{1,19}", text):
        return int(text)
    try:
        value = parse_number(text, marks)
    except ValueError as error:
        setting = (
            flag(_SETTING_OF[key]) if key in _SETTING_OF else flag("parameters", {key: "VALUE"})
        )
        remedy = "put a number in its place" + ("" if key == "tequ" else f", or give {setting}")
        cause = f"{text} is a placeholder; {remedy}" if "[" in text else error
        raise InputError(f"{path}, line {line}, {key}: {cause}.") from None
    return value


def _blame(path: Path, key: str, line: int, kind: type, values: dict[str, Any]) -> None:
    """Check one value alone, so that a refusal can name its line."""
    try:
        kind(**values)
    except InputError as error:
        raise InputError(f"{path}, line {line}, {key}: {error}") from None


def _settings(path: Path, numbers: dict[str, float | int], old_dialect: bool) -> dict[str, Any]:
    settings: dict[str, Any] = {
        name: numbers[key] for key, name in SETTING_OF_KEY.items() if key in numbers
    }
    parameters = {key: value for key, value in numbers.items() if key in NAMES_OF_KEY}
    if "volume" in numbers:
        settings["volume"] = numbers["volume"] / (MOLECULES if old_dialect else 1)
        if old_dialect:
            read_as(
                f"{path} is in the old dialect, where volume counts molecules per µM: "
                f"{numbers['volume']:g} means {settings['volume']:g} µm³."
            )
    if (start := numbers.get("start_phosphorylated", 0)) not in (0, 1):
        raise InputError(f"{path}: start_phosphorylated is {start:g}. It should be 0 or 1.")
    settings["start"] = "phosphorylated" if start else "unphosphorylated"
    no_sites = [parameters.get(key) == 0 for key in ("nAseq", "nBseq")]
    if all(no_sites):
        settings["kaib"] = False
        del parameters["nAseq"], parameters["nBseq"]
    elif any(no_sites):
        raise InputError(
            f"{path}: only one of nAseq and nBseq is 0. Set both to 0 for no KaiB, "
            "or both from 1 to 6."
        )
    return settings | {"parameters": parameters}
