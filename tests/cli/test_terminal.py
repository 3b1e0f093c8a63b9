import sys

import pytest

from mtfv.cli import terminal


@pytest.mark.parametrize(
    ("on_terminal", "quiet_seconds", "shown"),
    [(True, 0, True), (False, 0, False), (True, 60, False)],
)
def test_bar_appears_only_on_long_runs_on_a_terminal(
    capsys, monkeypatch, on_terminal, quiet_seconds, shown
):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: on_terminal)
    monkeypatch.setattr(terminal, "QUIET_SECONDS", quiet_seconds)
    with terminal.progress_bar("frequencies") as progress:
        progress(8, 32)
        progress(32, 32)
    out, err = capsys.readouterr()
    assert out == ""
    assert "8/32" in err if shown else err == ""
