"""Figures of earths, meshes, responses, observed data and inversions.

Every function returns its `matplotlib.figure.Figure`, and neither shows nor saves it. All but
`overview` and `fit` draw into the axes given as ``ax``, or else into a new pyplot figure. Positions
are drawn in metres, also where the ticks read in kilometres, so that you can add to them.
"""

from mtfv.plot.cells import mesh, section
from mtfv.plot.curves import profile, sounding
from mtfv.plot.images import pseudosection
from mtfv.plot.inversions import convergence, fit, inversion
from mtfv.plot.maps import station_map
from mtfv.plot.shapes import model
from mtfv.plot.summary import overview

__all__ = [
    "convergence",
    "fit",
    "inversion",
    "mesh",
    "model",
    "overview",
    "profile",
    "pseudosection",
    "section",
    "sounding",
    "station_map",
]
