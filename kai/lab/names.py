"""The usual names of a lab table's columns, and of a plate's wells."""

import re
import unicodedata
from functools import lru_cache

from kai.model.settings import IN_LAB_TABLES

#: Each role's usual names, in lower case and without units, spaces or punctuation.
_NAMES = {
    "reaction": "reaction rxn rxnset reactionid rxnid reactionname sample samplename condition "
    "tube experiment series name replicate rep strain genotype mutant variant construct protein "
    "treatment",
    "U": "u pu unphosphorylated unphos np",
    "T": "t pt spt thr pthr t432 pt432",
    "D": "d pd st pspt ptps double doubly doublyphosphorylated",
    "S": "s ps pst ser pser s431 ps431",
    "phosphorylated": "phosphorylated phosphorylation phos pnet net total ptotal totalp p pkaic "
    "totalphosphorylation totalphosphorylated phosfrac netphosphorylation",
    "atp": "atp atpfrac atpatpadp",
    "adp": "adp",
    "kaia": "kaia kaia0",
    "kaic": "kaic kaic0",
    "kaib": "kaib kaib0",
}
#: No heading alone gives a column one of the last two.
ROLES = ("time", *_NAMES, "doubling_time", "signal", "kaib_total")
_ROLE_OF = {name: role for role, names in _NAMES.items() for name in names.split()}
_UNIT_WORDS = {
    *("percent", "pct", "fraction", "of", "in", "um", "nm", "mm", "conc", "concentration"),
    *("monomer", "monomers", "dimer", "dimers", "hexamer", "hexamers"),
}
RELATIVE = {"x", "fold", "relative"}
HOURS_PER = {
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 1.0),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 1 / 60),
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1 / 3600),
    **dict.fromkeys(("d", "day", "days"), 24.0),
}
_SIGNAL_UNITS = {"mp", "rfu", "rlu", "cps", "polarization", "polarisation", "anisotropy", "fp"}
_SIGNAL_WORDS = {
    *_SIGNAL_UNITS,
    *("signal", "fluorescence", "luminescence", "bioluminescence", "absorbance", "intensity"),
    *("counts", "reading", "fret"),
}
_WELL_HEADINGS = {"well", "wells", "wellid", "wellname", "wellposition", "wellno", "position"}
_BOOKKEEPING = {
    *("cycle", "temp", "temperature", "index", "lane", "row", "no", "nr", "date", "unnamed"),
    *("sd", "se", "sem", "std", "stdev", "error", "note", "notes", "comment", "comments", "id"),
}

_UNIT = re.compile(
    rf"[(\[]?({'|'.join(HOURS_PER)}|%|percent|fraction|[µμunm]m|mp|rfu|a\.?u\.?|°c|-)?[)\]]?"
)


def words(name: str) -> list[str]:
    # "Times" is a plural, and "TimeS" is in seconds.
    name = re.sub(r"\b([Tt]ime(?=s)|TIME(?=S))[sS](?![a-z])", r"\1 ", name)
    plain = unicodedata.normalize("NFKC", name).lower().replace("μ", "u").replace("%", " percent ")
    plain = re.sub(rf"\btime(?=(in)?({'|'.join(HOURS_PER)})\b)(in)?", "time ", plain)
    return re.findall(r"[a-z0-9]+", re.sub("percent(age)?", " percent ", plain))


@lru_cache(maxsize=4096)
def role_of(name: str) -> str | None:
    parts = words(name)
    # "+KaiA", "-KaiA" and "ΔkaiA" head the results of a reaction or a strain, not a concentration.
    is_long = len(parts) > 5 and not (parts[0] == "time" and parts[-1] in HOURS_PER)
    if not parts or is_long or re.match(r"[-+−–δ∆] ?kai", name.lower()):
        return None
    if "".join(parts).startswith(("doubling", "generationtime")):
        # A rate, an error or an unknown unit makes it something else, but never the table's time.
        plain = "".join(word for word in parts if word not in (*HOURS_PER, "in"))
        return "doubling_time" if plain in ("doublingtime", "generationtime") else None
    in_time_units = len(parts) == 2 and parts[0] == "t" and parts[1] in HOURS_PER
    only_a_unit = len(parts[0]) > 1 and set(parts) <= HOURS_PER.keys()
    if (
        {"time", "timepoint", "realtime", "zeit", "timestamp", "datetime", "meastime"} & set(parts)
        or in_time_units
        or only_a_unit
        or parts in (["h"], ["elapsed"])
    ):
        return "time"
    if parts[0] in ("kaia", "kaib", "kaic") and len(parts) == 2 and parts[1] in RELATIVE:
        return parts[0]
    core = [word for word in parts if word not in _UNIT_WORDS]
    # "T-KaiC" is T and "KaiC phosphorylation" the total, but "KaiC" alone is a concentration.
    without_kaic = [word for word in core if word != "kaic"]
    if without_kaic == ["total"] and len(core) > 1:
        return "phosphorylated" if "percent" in parts else "kaic"
    return _ROLE_OF.get("".join(without_kaic or core))


def names_a_label(name: str) -> bool:
    """Whether a column says which reaction each row is of, or what is in it."""
    return role_of(name) in ("reaction", *IN_LAB_TABLES) or names_wells(name)


def names_wells(name: str) -> bool:
    return "".join(words(name)) in _WELL_HEADINGS


def is_unit(text: str) -> bool:
    """Or empty."""
    return _UNIT.fullmatch(text.lower()) is not None


def is_well(name: str) -> bool:
    return (
        re.fullmatch(r"(well ?)?([a-z]|a[a-f])?\d{1,4}(\.0)?( ?[(\[].*)?", name, re.IGNORECASE)
        is not None
    )


def names_a_signal(name: str) -> bool:
    return bool(_SIGNAL_WORDS.intersection(words(name)))


def names_a_unit_of_signal(name: str) -> bool:
    parts = set(words(name))
    return bool(parts & (_SIGNAL_UNITS | {"counts"})) and not parts & {"percent", "pct", "fraction"}


def mentions_phosphorylation(name: str) -> bool:
    """Among other words, as in `rxnA_percentKaiCphospho`; and of no single site."""
    parts = words(name)
    of_a_form = any(_ROLE_OF.get(word) in ("U", "T", "D", "S") and len(word) > 1 for word in parts)
    said = re.search(r"(?<!un)(?<!de)(?<!non)phos(?!ph(at|or[^y]))|pnet|pkaic", "".join(parts))
    return bool(said) and not of_a_form and not names_a_signal(name)


def is_bookkeeping(name: str) -> bool:
    """What is noted beside the readings: a count, the temperature or an error bar."""
    parts = words(name)
    # A wrong code page turns the ° of "T° 600" into another sign.
    of_temperature = re.search(r"^tâ? ?[^\w\x00-\x7f]|[(\[] ?°c", name.lower())
    if parts in (["plate"], ["repeat"]):
        return True
    return bool(of_temperature or _BOOKKEEPING.intersection(parts[:1] + parts[-1:])) and not (
        parts[0:1] == ["no"] and len(parts) > 1
    )


_WELL = re.compile(r"(?<![^\s,;:(\[_])([A-P]) ?0?([1-9]|1[0-9]|2[0-4])(?![^\s,;:()\[\]_])")
_WELL_ALONE = re.compile(r"(?:well ?)?([a-z]|a[a-f])[ :_-]?0*([1-9][0-9]?)", re.IGNORECASE)
_ROWS = "ABCDEFGHIJKLMNOP"


def well_called(name: str) -> str | None:
    """As A1, from a name such as a1 or A01."""
    found = _WELL_ALONE.fullmatch(name)
    # The rows of a plate end at P, or at AF with 1,536 wells. X1 is how BMG numbers a sample.
    return f"{found[1].upper()}{found[2]}" if found and found[1].upper() != "X" else None


def well_in(label: str) -> str | None:
    """Also among other words, as in "A 1 Sample X1". The first, if it has several."""
    found = _WELL.search(label)
    return well_called(label) or (f"{found[1]}{found[2]}" if found else None)


def wells_between(first: str, last: str) -> list[str]:
    """The rectangle with these corners, row by row; none unless both lie on a plate of 384."""
    if not all(re.fullmatch(r"[A-P]\d+", each) for each in (first, last)):
        return []
    top, bottom = sorted(_ROWS.index(each[0]) for each in (first, last))
    left, right = sorted(int(each[1:]) for each in (first, last))
    return [
        f"{row}{column}" for row in _ROWS[top : bottom + 1] for column in range(left, right + 1)
    ]
