"""Users' bytes as text."""

from pathlib import Path

import pytest

from kai.files.text import decode

_UNICODE = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *((name, it) for name in ("ΔkaiB", "μM", "時計") for it in _UNICODE),
        *((name, "cp1252") for name in ("µ", "“WT” – 30 °C", "×2")),
    ],
)
def test_the_shortest_table_keeps_its_names(name, encoding):
    text = f"time,{name}\n0,18\n"
    assert decode(text.encode(encoding), Path("a.csv")) == text
