"""
A first sounding
================

One station over three layers.
"""

import numpy as np

import mtfv

earth = mtfv.Earth([mtfv.Layer(100, 500), mtfv.Layer(5, 1000), mtfv.Layer(1000)])
response = mtfv.forward(earth, mtfv.Survey(np.logspace(-3, 3, 31)))
mtfv.plot.sounding(response)
