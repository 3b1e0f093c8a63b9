import numpy as np
import pytest
from slab import slab_impedance
from truths import distance, error_against, model

import mtfv
from mtfv import Earth, Layer, Rectangle, Survey, forward

INF = np.inf


@pytest.mark.parametrize(
    ("rho", "size", "frequency", "centre"),
    [
        ((1e5, 1, 1e3), 1e3, 1e-4, 0),
        ((1, 1e5, 10), 2.0, 1e5, 612345.6),
        ((1e4, 0.1, 1e4), 2e5, 1e-2, 0),
        ((30, 3e3, 3), 50.0, 1e-3, -4e6),
    ],
)
def test_stations_near_strong_contacts_match_the_slab_series(rho, size, frequency, centre):
    x = size * np.array([-3, -1.01, -0.999, 0, 0.99, 1.001, 2])
    bodies = [
        Rectangle(rho[1], (centre - size, centre + size), (-size, 0)),
        Rectangle(rho[2], (centre + size, INF), (-size, 0)),
    ]
    floor = Rectangle(1e-8, (-INF, INF), (-INF, -size))
    # The floor stands for a perfect conductor, so scale all else up until it is one.
    scale = 1e6
    bodies = [Rectangle(body.resistivity * scale, body.x, body.z) for body in bodies]
    earth = Earth([Layer(rho[0] * scale)], [*bodies, floor])
    response = forward(earth, Survey([frequency * scale / 1e2], centre + x, "tm"))
    exact = slab_impedance(np.multiply(rho, scale), size, size, frequency * scale / 1e2, x)
    assert 2 * abs(response.impedance / exact - 1).max() < 0.01


def test_lengths_and_frequencies_scale_together_wherever_the_profile_lies():
    def response(size, centre):
        body = Rectangle(0.1, (centre, INF), (-2 * size, -0.1 * size))
        earth = Earth([Layer(1e4, size), Layer(100)], [body])
        survey = Survey([1e5 / size**2], centre + size * np.array([-2, -0.01, 0.3]))
        result = forward(earth, survey)
        return result.assign(impedance=result.impedance * size)

    assert distance(response(1, 512345.678), response(3e4, 0)) < 1e-3


def test_results_keep_the_surveys_order_and_report_progress():
    earth, survey = model("commemi-2d1")
    calls, frequencies = [], [10, 1e-4, 0.1, 10]
    shuffled = Survey(frequencies, survey.x[::-1], ["tm", "te"])
    response = forward(earth, shuffled, progress=lambda *counts: calls.append(counts))
    assert response.frequency.values.tolist() == frequencies
    assert response.mode.values.tolist() == ["tm", "te"]
    assert error_against(response.isel(frequency=[0, 2]), "commemi-2d1") < 0.01
    assert (calls[0], calls[-1]) == ((0, 3), (3, 3))


def test_tm_alone_has_no_tipper():
    earth, _ = model("commemi-2d1")
    assert forward(earth, Survey([1], [1000], "tm")).tipper.isnull().all()


def test_arguments_of_the_wrong_kind_are_named():
    earth, survey = model("commemi-2d1")
    with pytest.raises(mtfv.InputError, match="earth is of type Survey"):
        forward(survey, earth)
