"""How often sampled intervals hold the trial's known earths, and what a section hides of them."""

import time
import warnings

import matplotlib.pyplot as plt
import numpy as np

import mtfv
from benchmarks import long_profile, rival, trial
from benchmarks.measure import Row, at_least, at_most

_SOLVED_AGAIN = 2  # of each line's models: those that claim to fit worst
_QUANTITIES = "point", "shallow", "middle", "deep", "conductance", "top"


def hidden(case, result):
    """Whether each scored point is hidden, and whether it is wrong tenfold."""
    figure = mtfv.plot.inversion(result, hide=True)
    [veil] = figure.findobj(lambda drawn: drawn.get_gid() == "unresolved")
    plt.close(figure)
    centres = result.mesh.cell_centers[trial.cells_at(result, *case.points).ravel()]
    errors = abs(trial.reader(result)(*case.points) - case.truth(*case.points))
    return veil.get_path().contains_points(centres), errors.ravel() >= 1


def sampled(result, n, seed):
    """So many models, and the seconds that 100 take at their rate.

    A line's come one by one, after a start that is made once. A sounding's come 50 at a time.
    """
    clock = {}
    models = mtfv.sample(
        result, n, seed, 1, progress=lambda done, _: clock.setdefault(done, time.perf_counter())
    )
    first = int(1 in clock)
    rate = (clock[n] - clock[first]) / (n - first)
    return models, clock[first] - clock[0] + (100 - first) * rate


def scores(case, noise, n):
    """A case's result, and the scores of n samples."""
    with warnings.catch_warnings(action="ignore", category=mtfv.AccuracyWarning):
        result = mtfv.invert(case.data(noise), workers=1, **case.options)
        models, seconds = sampled(result, n, case.seed)
        rms = float(models.rms.median())
        if result.mesh.dim == 2:
            worst = models.conductivity.values[np.argsort(models.rms.values)[-_SOLVED_AGAIN:]]
            rms = max(result.evaluate(one).rms for one in worst)
    row = {"seconds": seconds, "rms": rms / max(result.rms, 1)}
    for name, three in trial.calibration(case, result, models.conductivity).items():
        row |= dict(zip((name, f"{name}_width", f"{name}_score"), three, strict=True))
    return result, row


def _every_figure(what, row):
    figures = (
        f"{name} {row[name]:.0%} {row[name + '_width']:.2f} {row[name + '_score']:.2f}"
        for name in _QUANTITIES
        if name in row
    )
    return Row(what + ": coverage, width, score", "; ".join(figures))


def sections(known, noise, unit, n=39):
    """The rows for some lines, with S as the `unit` of time."""
    results, rows = zip(*(scores(case, noise, n) for case in known), strict=True)
    mean, head = trial.means(rows), f"Samples in 2D, {noise:.0%} noise: "
    for case, row in zip(known, rows, strict=True):
        yield _every_figure(head + case.name, row)
        yield at_most(head + f"{case.name}, worst RMS", row["rms"], 1.15, "{:.2f}")
        share = row["seconds"] / unit * 20 / len(case.survey.x)
        yield at_most(head + f"{case.name}, 100 for 20 stations", share, 0.5, "{:.2f} S")
    within = 0.85 <= mean["point"] <= 0.95
    yield Row(head + "coverage of points", f"{mean['point']:.0%}", "85 to 95%", within)
    yield at_least(head + "on the worst earth", min(r["point"] for r in rows), 0.75, "{:.0%}")
    for name, least in ("deep", 0.8), ("conductance", 0.8), ("top", 0.7):
        yield at_least(head + f"coverage, {name}", mean[name], least, "{:.0%}")
    yield at_most(head + "interval score", mean["point_score"], 2.3, "{:.2f}")
    grey, wrong = np.hstack([hidden(*pair) for pair in zip(known, results, strict=True)])
    yield at_least(head + "hidden, of points wrong tenfold", grey[wrong].mean(), 0.5, "{:.0%}")
    yield at_most(head + "hidden, of the others", grey[~wrong].mean(), 1 / 3, "{:.0%}")


def soundings(known, noise, unit):
    """The rows for some soundings."""
    rows = [scores(case, noise, 50)[1] for case in known]
    mean, head = trial.means(rows), f"Samples in 1D, {noise:.0%} noise: "
    yield _every_figure(head + "mean", mean)
    for name, least in ("point", 0.85), ("conductance", 0.8), ("top", 0.8):
        yield at_least(head + f"coverage, {name}", mean[name], least, "{:.0%}")
    yield at_most(head + "interval score", mean["point_score"], 1.3, "{:.2f}")
    yield at_most(head + "worst median RMS", max(r["rms"] for r in rows), 1.15, "{:.2f}")
    yield at_most(head + "100 models", mean["seconds"] / unit, 1 / 20, "{:.3f} S")


def growth(few=20, many=80):
    """The row for how the time grows along the long profile, at four frequencies a decade."""
    lines = (long_profile.data(n, frequencies=np.logspace(-2, 2, 17)) for n in (few, many))
    short, long = (sampled(mtfv.invert(data, workers=1), 10, 0)[1] for data in lines)
    what = f"Samples in 2D: time for a station, of {many} over {few}"
    return at_most(what, long / short * few / many, 1.3, "{:.2f}")


def error_bars():
    """Models of six lines and of thirty soundings, at two levels of noise."""
    unit = rival.reference()[0]
    lines, layered = list(trial.cases().values()), list(trial.layered_cases().values())
    for noise in 0.05, 0.02:
        yield from sections(lines, noise, unit)
        yield from soundings(layered, noise, unit)
    yield growth()
