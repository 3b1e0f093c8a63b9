"""Figures of earths, meshes, fields, responses, observed data and inversions.

Every function but `sized` returns its `matplotlib.figure.Figure`, and neither shows nor saves it.
All but `overview`, `fit` and `strike_rose` draw into the axes given as ``ax``, or else into a new
pyplot figure. Positions are drawn in metres, also where the ticks are in kilometres, so that you
can add to them.
"""

from mtfv.plot.data.curves import profile, sounding
from mtfv.plot.data.depths import niblett_bostick
from mtfv.plot.data.images import pseudosection
from mtfv.plot.data.maps import response_map, station_map
from mtfv.plot.data.summary import overview
from mtfv.plot.data.tensors import phase_tensor_map, phase_tensor_pseudosection, strike_rose
from mtfv.plot.layout.panels import sized
from mtfv.plot.models.cells import mesh, section
from mtfv.plot.models.field_sections import fields
from mtfv.plot.models.shapes import model
from mtfv.plot.results.estimates import inversion, uncertainty
from mtfv.plot.results.inversions import convergence, fit, l_curve, residuals
from mtfv.plot.results.lines import depth_slice, fence
from mtfv.plot.results.posterior import intervals, marginals, probability

__all__ = [
    "convergence",
    "depth_slice",
    "fence",
    "fields",
    "fit",
    "intervals",
    "inversion",
    "l_curve",
    "marginals",
    "mesh",
    "model",
    "niblett_bostick",
    "overview",
    "phase_tensor_map",
    "phase_tensor_pseudosection",
    "probability",
    "profile",
    "pseudosection",
    "residuals",
    "response_map",
    "section",
    "sized",
    "sounding",
    "station_map",
    "strike_rose",
    "uncertainty",
]
