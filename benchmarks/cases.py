"""The cases. To add one, write a function that yields its rows and put it in `CASES`."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
from scipy.constants import mu_0

import mtfv
from benchmarks import earths, fresh, inversion, loops, machine, ours, rival, workload
from benchmarks.autodiff import autodiff
from benchmarks.constraints import constraints
from benchmarks.designed_meshes import designed_meshes
from benchmarks.earth_fits import earth_fits
from benchmarks.edi import edi
from benchmarks.error_bars import error_bars
from benchmarks.measure import Row, at_least, at_most, best_time, in_fresh_process, timed
from benchmarks.recursive import recursive
from benchmarks.report import report
from benchmarks.rival import in_units_of_s
from benchmarks.rocks import rocks
from benchmarks.shapes import shapes
from benchmarks.simpeg_inversion import simpeg_inversion
from benchmarks.soundings import soundings
from benchmarks.trial import trial


@cache
def dpred_seconds(split: int = 1, workers: int = 1) -> float:
    """The time of `dpred` on the workload, once compiled and with the mesh already analysed."""
    call = ours.dpred_call(split=split, workers=workers)
    call()
    return best_time(call, repeats=7 if split == 1 else 2)


def unit() -> Iterator[Row]:
    """S, and that mtfv and SimPEG compute the same data."""
    seconds, theirs = rival.reference()
    yield Row("S: SimPEG with SolverLU, both modes", f"{seconds:.1f} s")
    simulation, model = ours.simulation(workload.FREQUENCIES[rival.SAMPLE])
    impedance = simulation.response(model).impedance.sel(mode=["te", "tm"])
    ratio = impedance.transpose("mode", "frequency", "station").values / theirs
    # Over the block, each is off by up to about 2 % on this mesh, and in opposite directions.
    yield at_most("Impedance against SimPEG's, worst", abs(ratio - 1).max(), 0.05, "{:.1%}")
    yield at_most("Impedance against SimPEG's, median", np.median(abs(ratio - 1)), 0.01, "{:.1%}")


def dpred() -> Iterator[Row]:
    """Predicted data for a new model, on one thread and on two."""
    one = dpred_seconds()
    yield in_units_of_s("dpred, one thread", one, 250 if machine.has_avx512() else 125)
    yield from rival.gains("dpred", one)
    if machine.cores() < 2:
        yield Row("dpred, gain from two threads", "needs two cores")
        return
    two = dpred_seconds(workers=2)
    yield at_least("dpred, gain from two threads", one / two, 1.5, "{:.2f}x", f"{two:.3g} s: ")


def peak() -> Iterator[Row]:
    """The factorisation's arithmetic, beside the fastest that this core does any."""
    rate, matrix = ours.factorisation_rate(), np.random.default_rng(0).random((1500, 1500))
    most = 2 * len(matrix) ** 3 / best_time(lambda: matrix @ matrix, repeats=5)
    yield Row(
        "Factorisation, share of one core's dgemm rate",
        f"{rate / 1e9:.0f} of {most / 1e9:.0f} GFlop/s, {rate / most:.0%}",
    )


def scaling() -> Iterator[Row]:
    """The cost of nine times the cells."""
    fine = dpred_seconds(split=3)
    growth = fine / dpred_seconds()
    yield at_most("dpred, cost of nine times the cells", growth, 40, "{:.1f}x", f"{fine:.3g} s: ")


def memory() -> Iterator[Row]:
    """The peak memory of a process that models 320 frequencies."""
    ours.dpred_call()()  # Fill the cache, so that the compiler's memory is not counted.
    peak = in_fresh_process(fresh.peak_memory, 320)
    yield at_most("dpred, peak memory with 320 frequencies", peak, 800, "{:.0f} MB")


def layered() -> Iterator[Row]:
    """10,000 models of 50 layers, against a loop over Simulation1DRecursive."""
    resistivity = 10 ** np.random.default_rng(0).uniform(0, 4, (10_000, 50))
    thickness = np.geomspace(5, 2000, 49)
    theirs, expected = timed(lambda: rival.layered_loop(resistivity, thickness))

    def batch() -> np.ndarray:
        return mtfv.layered_impedance(resistivity, thickness, workload.FREQUENCIES)

    difference, seconds = abs(batch() / expected - 1).max(), best_time(batch, repeats=3)
    note = f"{seconds:.3g} s: "
    yield at_least("Layered batch, gain over SimPEG's loop", theirs / seconds, 10, "{:.1f}x", note)
    yield at_most("Layered batch against SimPEG's, worst", difference, 1e-8, "{:.0e}")

    def plain(rho: np.ndarray, h: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
        i_omega_mu = 2j * np.pi * mu_0 * frequencies
        z = np.sqrt(i_omega_mu * rho[-1])
        for j in reversed(range(len(h))):
            own = np.sqrt(i_omega_mu * rho[j])
            tanh = np.tanh(own / rho[j] * h[j])
            z = own * (z + own * tanh) / (own + z * tanh)
        return z

    one = np.array([100.0, 10, 1000]), np.array([500.0, 2000]), workload.FREQUENCIES
    slow, fast = (best_time(partial(f, *one), 2000) for f in (plain, mtfv.layered_impedance))
    note = f"{1e6 * fast:.0f} µs: "
    yield at_least("Three layers, gain over plain NumPy", slow / fast, 1, "{:.2f}x", note)


def jacobian() -> Iterator[Row]:
    """Data and sensitivities to the earth's cells, for a new model at each call."""
    simulation, new_model = ours.earth_simulation()

    def seconds(derive: Callable[..., object]) -> float:
        def call() -> None:
            fields = simulation.fields(model := new_model())
            derive(model, simulation.dpred(model, f=fields), fields)

        return best_time(call, repeats=4)

    whole = seconds(lambda m, _, f: simulation.getJ(m, f=f))
    yield in_units_of_s("Forward and the full Jacobian, one thread", whole, 18)
    yield in_units_of_s("Forward and Jtvec, one thread", seconds(simulation.Jtvec), 70)
    beyond = in_fresh_process(fresh.jacobian_memory)
    yield at_most("Jacobian, peak memory beyond its own size", beyond, 1200, "{:.0f} MB")


def startup() -> Iterator[Row]:
    """Imports and compilation, which the other cases leave out."""
    with tempfile.TemporaryDirectory() as empty:
        _, cold = in_fresh_process(fresh.start_up, empty)
        importing, warm = in_fresh_process(fresh.start_up, empty)
    yield Row("Import of mtfv.Simulation2D, with SimPEG", f"{importing:.2f} s")
    yield Row("Compilation, once per installation", f"{cold - warm:.1f} s")
    with tempfile.TemporaryDirectory() as empty:
        first, *later = (timed(lambda: _demo(empty))[0] for _ in range(4))
    yield at_most("mtfv demo, the first time", first, 30, "{:.1f} s")
    yield at_most("mtfv demo, from then on", min(later), 4, "{:.1f} s")
    yield Row("First dpred of a process, with its set-up", f"{warm:.2f} s")


def _demo(folder: str) -> None:
    command, cache = [sys.executable, "-m", "mtfv", "demo"], {"NUMBA_CACHE_DIR": folder}
    subprocess.run(command, cwd=folder, env=os.environ | cache, check=True, capture_output=True)


CASES = {
    case.__name__: case
    for case in (
        unit,
        dpred,
        loops.images,
        loops.small,
        peak,
        scaling,
        memory,
        layered,
        recursive,
        earths.forward,
        earths.surveys,
        earths.geology,
        earths.detail,
        earths.permittivity,
        designed_meshes,
        rocks,
        jacobian,
        autodiff,
        shapes,
        simpeg_inversion,
        edi,
        trial,
        constraints,
        error_bars,
        inversion.invert,
        inversion.survey,
        inversion.long_survey,
        soundings,
        earth_fits,
        report,
        startup,
    )
}
