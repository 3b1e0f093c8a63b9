"""For tests that read only a report's text, since its figures take the time."""

from functools import wraps

import matplotlib.pyplot as plt

import mtfv


def skip_figures(monkeypatch, draw=()):
    """Give a list that gains each figure's name and arguments. Only those to `draw` are made."""
    calls = []

    def spy(function):
        @wraps(function)
        def record(*arguments, **options):
            calls.append((function.__name__, arguments))
            if function.__name__ in draw:
                plt.close(function(*arguments, **options))

        return record

    for name in mtfv.plot.__all__:
        monkeypatch.setattr(mtfv.plot, name, spy(getattr(mtfv.plot, name)))
    monkeypatch.setattr("mtfv.report.page.image", lambda *_: "<img>")
    return calls
