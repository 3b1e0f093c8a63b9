"""Seeded random earths and surveys, from metres to hundreds of kilometres across."""

import numpy as np
from scipy.constants import mu_0

import mtfv

KINDS = ("blocks", "polygons", "terrain", "marine")


def random_case(seed, kind):
    """An earth of one of the `KINDS`, with contrasts of up to 1e5, and a survey that sees it."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    size, host = 10 ** rng.uniform(1, 5), 10 ** rng.uniform(1, 3)
    centre, spread = rng.choice([0, 512345.6]), rng.choice([1, 1.5, 2.5])

    def rock():
        resistivity = host * 10 ** rng.uniform(-spread, spread)
        if kind == "blocks" or rng.random() < 0.85:
            return {"resistivity": resistivity}
        return {
            "resistivity": resistivity * 10 ** rng.uniform(-0.5, 0.5, 3),
            "dip": rng.uniform(-90, 90),
        }

    def block():
        x = centre + size * (rng.uniform(-1, 0.5) + np.array([0, 10 ** rng.uniform(-1.5, 0.2)]))
        top = -size * rng.choice([0, 10 ** rng.uniform(-2, -0.2)], p=[0.35, 0.65])
        z = [top - size * 10 ** rng.uniform(-1.5, 0.2), top]
        x[1] = np.inf if rng.random() < 0.25 else x[1]
        return mtfv.Rectangle(x=x, z=z, **rock())

    def polygon():
        n = rng.integers(3, 7)
        angles = 2 * np.pi * (np.arange(n) + rng.uniform(0, 0.45, n)) / n
        points = rng.uniform(0.5, 1, n) * np.exp(1j * angles)
        points = points.real * rng.uniform(0.3, 0.7) + 1j * points.imag * rng.uniform(0.05, 0.4)
        points = points * np.exp(2j * np.pi * rng.random())
        points += rng.uniform(-0.5, 0.5) - 1j * rng.uniform(0.3, 0.9)
        return mtfv.Polygon(
            vertices=np.c_[centre + size * points.real, size * points.imag], **rock()
        )

    layers = [
        mtfv.Layer(thickness=size * 10 ** rng.uniform(-1.5, 0.3), **rock())
        for _ in range(rng.integers(3))
    ]
    makers = {"blocks": [block] * rng.integers(1, 4), "polygons": [polygon] * rng.integers(1, 3)}
    bodies = [make() for make in makers.get(kind, [polygon] * rng.integers(2))]
    topography = sea = None
    if kind in ("terrain", "marine"):
        x = np.linspace(-1, 1, 5) + rng.uniform(-0.15, 0.15, 5)
        z = rng.uniform(-0.1, 0.15, 5)
        if kind == "marine":
            z, sea = np.sort(z) - rng.choice([0.03, 0.16]), host * 10 ** rng.uniform(-spread, -0.5)
        topography = np.c_[centre + size * x, size * z]
    earth = mtfv.Earth([*layers, mtfv.Layer(host)], bodies, topography, sea)

    stations = centre + size * rng.uniform(-1.5, 1.5, 6)
    if kind == "blocks":
        stations[:2] = bodies[0].x[0] + size * 10 ** rng.uniform(-4, -1.5, 2) * [-1, 1]
    # The host's skin depth runs from a tenth of the size to a hundred times it.
    frequencies = host / (np.pi * mu_0 * (size * 10 ** rng.uniform(-1, 2, 3)) ** 2)
    return earth, mtfv.Survey(np.clip(frequencies, 1e-4, 1e5), stations)
