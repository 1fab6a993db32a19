"""Writing tables."""

import io
from collections.abc import Collection
from pathlib import Path

import polars as pl
import polars.selectors as cs

from kai.files.writing import TABLE_SUFFIXES, PathLike, output_path, write_file

_LONGEST_HEADER = 2**16


def parquet_bytes(table: pl.DataFrame, metadata: dict[str, str] | None = None) -> bytes:
    buffer = io.BytesIO()
    table.write_parquet(buffer, metadata=metadata)
    return buffer.getvalue()


def save_table(
    path: PathLike, table: pl.DataFrame, force: bool = False, optional: Collection[str] = ()
) -> None:
    """`write_table`, to a name that the user gave."""
    write_table(output_path(path, TABLE_SUFFIXES), table, force, optional)


def write_table(
    path: Path, table: pl.DataFrame, force: bool = False, optional: Collection[str] = ()
) -> Path:
    """As CSV or Parquet, by the name's ending.

    An earlier table is of the same kind if it has the same columns, apart from any `optional`.
    """

    def is_same_kind(earlier: Path) -> bool:
        found = [name for name in columns_in(earlier) if name not in optional]
        is_alike = found == [name for name in table.columns if name not in optional]
        return is_alike and (path.suffix.lower() == ".parquet" or _is_bare(earlier, table))

    if path.suffix.lower() == ".parquet":
        return write_file(path, parquet_bytes(table), is_same_kind, force)
    # A spreadsheet would run text that starts like a formula, so that gets an apostrophe.
    guarded = table.with_columns(pl.col(pl.String).str.replace(r"^(\s*[=+\-@]|[\t\r])", "'$1"))
    return write_file(path, guarded.write_csv(), is_same_kind, force)


def _is_bare(path: Path, like: pl.DataFrame) -> bool:
    """Whether a CSV file has no remarks: only whole rows, with numbers where `like` has them."""
    content, numbers = path.read_bytes(), like.select(cs.numeric()).columns
    try:
        cells = pl.read_csv(content, infer_schema=False)
        cells.select(cs.by_name(numbers, require_all=False).cast(pl.Float64))
    except pl.exceptions.PolarsError:
        return False
    return cells.write_csv().encode() == content


def columns_in(path: Path) -> list[str]:
    """Of a table just as kai writes it. One that Excel saved again has other line ends."""
    with path.open("rb") as stream:
        try:
            if path.suffix.lower() == ".parquet":
                return list(pl.read_parquet_schema(stream))
            header = stream.readline(_LONGEST_HEADER)
            names = pl.read_csv(header).columns
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
            return []
    return names if pl.DataFrame(schema=names).write_csv().encode() == header else []
