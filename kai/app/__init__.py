"""The page of `kai app`. It uses only the names in `kai.__all__`, as any user's program would."""

from pathlib import Path

#: A simulated plate and its map: copies of those in `examples/`, so that a wheel has them too.
EXAMPLE_PLATE = Path(__file__).parent / "example" / "mutant.csv"
EXAMPLE_MAP = EXAMPLE_PLATE.with_name("mutant_map.csv")
