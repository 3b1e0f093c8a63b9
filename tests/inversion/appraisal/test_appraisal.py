from functools import cache
from pathlib import Path

import numpy as np
import pytest
from synthetic import BLOCK, block_inversion, observe

import mtfv
from mtfv import Earth, InputError, Layer, invert, layered_impedance
from mtfv.inversion.objective.forward_model import ForwardModel
from mtfv.inversion.result import stored_of
from mtfv.inversion.storage.problem import problem_of
from mtfv.parallel import Pool

LAYERED = Earth([Layer(100, 500), Layer(20, 500), Layer(100)])


@cache
def sounding():
    return invert(observe(LAYERED, (0,)), modes="te", frequency_range=(2, 50), beta=30)


def test_the_l_curve_passes_through_inversions_at_other_trade_offs():
    result = block_inversion()
    curve = mtfv.l_curve(result)
    assert (curve.rms.diff("beta") > 0).all()
    assert (curve.roughness.diff("beta") < 0).all()
    other = invert(observe(), beta=4 * float(result.history.beta[-1]))
    # The curve is linearised about the result.
    for one, tolerance in ((result, 0.02), (other, 0.1)):
        known = one.history.isel(iteration=-1)
        for name in ("rms", "roughness"):
            found = np.interp(np.log(known.beta), np.log(curve.beta), curve[name])
            assert found == pytest.approx(known[name].item(), rel=tolerance)


def test_resistivity_is_that_of_the_cell_at_each_point():
    result = block_inversion()
    x, z = result.mesh.cell_centers.T
    np.testing.assert_allclose(result.resistivity(x, z), 1 / result.conductivity)
    column = result.resistivity([[0], [50]], [1, 0, -1e9])
    assert column.shape == (2, 3)
    assert column[0, 0] == 1e8 > 1000 > column[:, 1:].max()
    assert sounding().resistivity(1e6, [1, -700]).tolist() == [1e8, sounding().resistivity(0, -700)]


def test_evaluate_gives_the_misfit_of_other_models():
    result = block_inversion()
    assert result.evaluate(result.conductivity).rms == pytest.approx(result.rms, rel=1e-9)
    assert result.evaluate(np.minimum(result.conductivity, 0.02)).rms > 3
    assert result.evaluate(np.maximum(result.conductivity, 1e-4)).rms == pytest.approx(result.rms)
    noise = np.random.default_rng(1).normal(size=(2, 2, 8, 8))  # As `observe` draws it.
    truth = result.evaluate(BLOCK)
    np.testing.assert_allclose(truth.residuals[:, :, 1], noise[1].swapaxes(0, 1), atol=1e-6)
    assert truth.status == "evaluated"
    with pytest.raises(InputError, match="has shape"):
        result.evaluate([1, 2])


def test_samples_have_the_spread_of_a_long_markov_chain():
    result, rng = sounding(), np.random.default_rng(0)
    data, h = result.observed, result.mesh.h[0][:0:-1]
    n, beta = len(h) + 1, 30
    # The posterior, written anew on the exact recursion. Layers run from the top down.
    D = np.r_[np.diff(np.eye(n), axis=0), 0.01 * np.eye(n)]
    reference = np.log(data.apparent_resistivity).mean().item()

    def log_posterior(m):
        change = np.log(
            layered_impedance(np.exp(m), h, data.frequency) / data.impedance.values[0, :, 0]
        )
        return (
            -(
                np.sum(abs(change / 0.05) ** 2, axis=1)
                + beta * np.sum(((m - reference) @ D.T) ** 2, axis=1)
            )
            / 2
        )

    # Metropolis with differential evolution, started far narrower than the answer.
    chains = -np.log(result.conductivity[::-1]) + 0.02 * rng.normal(size=(400, n))
    value, kept = log_posterior(chains), []
    for step in range(1600):
        jump = chains[rng.permutation(400)] - chains[rng.permutation(400)]
        trial = chains + 2.38 / np.sqrt(2 * n) * jump + 1e-3 * rng.normal(size=chains.shape)
        proposed = log_posterior(trial)
        taken = np.log(rng.random(400)) < proposed - value
        chains, value = np.where(taken[:, None], trial, chains), np.where(taken, proposed, value)
        kept += [chains] * (step > 1000 and step % 50 == 0)
    chain = np.concatenate(kept)

    drawn = -np.log(mtfv.sample(result, 200, seed=0, beta=beta).conductivity.values[:, ::-1])
    ratios = np.log(drawn.std(axis=0) / chain.std(axis=0))  # 200 draws leave each 5 % open.
    assert abs(ratios.mean()) < 0.05
    assert ratios.std() < 0.09
    assert (abs(drawn.mean(axis=0) - chain.mean(axis=0)) < 0.35 * chain.std(axis=0)).all()


def test_intervals_hold_earths_from_the_prior_as_often_as_they_should():
    template = observe(stations=(-500, 0, 500), noise=0).isel(frequency=[2, 4, 6])
    options = {"beta": 20, "reference": 100, "tipper": False, "modes": "te"}
    first = invert(template, **options)
    problem, rng, held = problem_of(stored_of(first)), np.random.default_rng(0), []
    forward, R = (
        ForwardModel(problem.misfit, problem.parameters, 1, 3),
        problem.prior.near(0)[0],
    )
    x, z = np.meshgrid(np.linspace(-600, 600, 7), -np.geomspace(30, 2000, 7))
    points = np.c_[x.ravel(), z.ravel()]
    for _ in range(6):
        m = problem.prior.reference + R.draw(rng, 1)[:, 0] / np.sqrt(20)
        clean = first.observed.copy()[["impedance"]].copy(
            data={"impedance": forward.predict(m, Pool(1)).impedance}
        )
        result = invert(mtfv.add_noise(clean, seed=rng), **options)
        drawn = mtfv.sample(result, 19, seed=rng, beta=20)
        sigma = drawn.conductivity[:, result.mesh.point2index(points)]
        truth = forward.simulator.conductivity(m[None])[0, first.mesh.point2index(points)]
        rank = (sigma.values < truth).sum(axis=0)  # Each of 0 to 19 is as likely.
        held.append([np.mean((rank >= 1) & (rank <= 18)), np.mean((rank >= 5) & (rank <= 14))])
    np.testing.assert_allclose(np.mean(held, axis=0), [0.9, 0.5], atol=0.09)


def test_a_model_has_the_rms_that_it_claims_and_another_seed_gives_others():
    one = mtfv.sample(sounding(), 7, seed=5, workers=1)
    again = sounding().evaluate(one.conductivity[0])  # which corrects for the mesh
    assert one.rms[0] == pytest.approx(again.rms, abs=again.mesh_error)
    assert (
        abs(np.log(mtfv.sample(sounding(), 7, seed=6).conductivity / one.conductivity)).mean() > 0.1
    )


def test_a_reference_that_fits_does_not_feign_certainty():
    result = invert(observe(LAYERED, (0,)), target_rms=1.3, reference=LAYERED, start=10)
    drawn = mtfv.sample(result, 10, seed=0)
    assert np.log(drawn.conductivity).std("sample").max() > 0.1


def test_water_lies_over_a_sounding_on_the_seafloor():
    earth = Earth([Layer(10)], topography=[(0, -500)], sea_resistivity=0.3)
    result = invert(mtfv.forward(earth, mtfv.Survey([0.1, 1])), sea_resistivity=0.3)
    np.testing.assert_allclose(result.resistivity(0, [1, -10, -501]), [1e8, 0.3, 10])


@pytest.mark.parametrize("name", ["status", "ground", "record", "row", "iteration", "a/b"])
def test_no_variable_of_the_data_upsets_the_result(name, tmp_path):
    data = observe(LAYERED, (0,)).assign({name: ("station", [3]), "quality": ("station", [5])})
    result = invert(data, 0.5, checkpoint=tmp_path / "a.nc")
    assert result.status == "converged"
    assert mtfv.load_inversion(tmp_path / "a.nc").observed.quality == 5


def test_a_result_of_format_version_1_has_an_l_curve():
    result = mtfv.load_inversion(Path(__file__).parents[1] / "version-1.nc")
    at_its_own = mtfv.l_curve(result).sel(beta=result.history.beta[-1], method="nearest")
    assert at_its_own.rms == pytest.approx(result.rms, rel=0.02)
