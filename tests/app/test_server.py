"""`kai app` without a browser: who it answers, what it imports, and its limits."""

import ast
import http.client
import importlib.util
import socket
import sys

import pytest

import kai
from browser import serving
from kai.app import background
from support import ROOT

_UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
}


@pytest.fixture(scope="module")
def port():
    with serving() as number:
        yield number


def _answer(port, path="/", method="GET", **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=90)
    try:
        connection.request(method, path, headers=headers)
        return connection.getresponse()
    finally:
        connection.close()


@pytest.mark.xdist_group("server")
@pytest.mark.parametrize(
    ("host", "origin", "is_own"),
    [
        ("127.0.0.1:PORT", None, True),
        ("localhost:PORT", "http://localhost:PORT", True),
        ("other.example:PORT", None, False),
        ("other.example:PORT", "http://other.example:PORT", False),
        ("127.0.0.1.other.example:PORT", None, False),
        ("127.0.0.1:PORT", "https://other.example", False),
        ("127.0.0.1:PORT", "http://127.0.0.1:1", False),
        ("127.0.0.1:PORT", "null", False),
    ],
)
def test_only_its_own_page_is_answered(port, host, origin, is_own):
    given = {"Host": host, "Origin": origin}
    headers = {name: it.replace("PORT", str(port)) for name, it in given.items() if it}
    statuses = [
        _answer(port, **headers).status,
        _answer(port, "/websocket/", **headers | _UPGRADE).status,
    ]
    assert statuses == ([200, 101] if is_own else [403, 403])


@pytest.mark.xdist_group("server")
def test_no_file_is_served_and_no_endless_upload_is_taken(port):
    assert "default-src 'self'" in _answer(port).headers["Content-Security-Policy"]
    for path in ("/style.css", "/lib/../../server.py", "/example/mutant.csv"):
        assert _answer(port, path).status == 404
    assert (
        _answer(port, "/session/1/upload/1", "POST", **{"Content-Length": "99000000"}).status == 413
    )
    assert (
        _answer(port, "/session/1/upload/1", "POST", **{"Transfer-Encoding": "chunked"}).status
        == 411
    )


def test_it_listens_on_this_computer_alone_and_names_a_port_in_use(cli):
    from kai.app.server import listen

    with listen(0) as listener:
        host, taken = listener.getsockname()
        assert (listener.family, host) == (socket.AF_INET, "127.0.0.1")
        assert (
            f"Cannot use port {taken}" in cli(f"app --no-browser --port {taken}", status=2).stderr
        )


def test_without_the_extra_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "shiny", None)
    assert importlib.util.find_spec("shiny") is None
    assert 'pip install "shiny' in cli("app", status=2).stderr


def test_the_page_uses_only_the_public_library():
    used = set()
    for path in (ROOT / "kai" / "app").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "kai":
                assert node.module.startswith("kai.app"), path
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", None) == "kai":
                used.add(node.attr)
    assert {"simulate", "sweep"} <= used <= {*kai.__all__, "__version__"}


def test_a_job_is_stopped_at_the_time_limit(monkeypatch):
    monkeypatch.setattr(background, "MOST_SECONDS", 0.2)
    job = background.Job(lambda progress: kai.simulate(hours=1e6, dt=1e3, progress=progress))
    job.run()
    assert "the page's limit" in job.error
    assert 0 < job.fraction < 1


def test_the_examples_are_written_and_nothing_is_lost(cli, tmp_path):
    (own := tmp_path / "examples" / "mutant.csv").parent.mkdir()
    own.write_text("mine")
    assert "kept as" in cli("examples").stderr
    assert own.with_suffix(".1.csv").read_text() == "mine"
    for original in (ROOT / "examples").glob("*.csv"):
        assert own.with_name(original.name).read_bytes() == original.read_bytes()
    assert "Note" not in cli("examples").stderr
    assert "Cannot use the folder" in cli("examples --out", own, status=2).stderr
