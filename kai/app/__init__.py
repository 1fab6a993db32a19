"""The page of `kai app`. It uses only the names in `kai.__all__`, as any user's program would."""

from pathlib import Path

#: Simulated plates and gels: copies of those in `examples/`, so that a wheel has them too.
EXAMPLES = Path(__file__).parent / "example"
EXAMPLE_PLATE, EXAMPLE_MAP = EXAMPLES / "mutant.csv", EXAMPLES / "mutant_map.csv"
