"""For tests that read only a report's text, since its figures take the time."""

from functools import wraps

import mtfv


def skip_figures(monkeypatch):
    """Draw nothing, and give a list that gains the name and arguments of each figure."""
    calls = []
    for name in mtfv.plot.__all__:
        spy = wraps(getattr(mtfv.plot, name))(lambda *a, _name=name, **_: calls.append((_name, a)))
        monkeypatch.setattr(mtfv.plot, name, spy)
    monkeypatch.setattr("mtfv.report.page.image", lambda *_: "")
    return calls
