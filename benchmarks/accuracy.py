"""True errors beside `forward`'s estimates: ``python -m benchmarks.accuracy [earths per kind]``."""

import sys
import warnings

import numpy as np

import mtfv
from benchmarks.random_earths import KINDS, random_case
from tests.truths import error_against, model

FIRST_SEED = 100  # The estimate was tuned on lower ones.


def errors(response, truth):
    """The errors that `rtol` bounds, over mode, frequency and station."""
    change = np.log(response.impedance.values / truth.impedance.values)
    tipper = abs(response.tipper.values - truth.tipper.values)
    worst = 2 * np.maximum(abs(change.real), abs(change.imag))
    worst[0] = np.maximum(worst[0], tipper)
    return worst


def quietly(*arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return mtfv.forward(*arguments), bool(caught)


def references():
    print("| Reference | rtol | Worst error | Estimate |\n|---|--:|--:|--:|")
    for name in ("commemi-2d0", "commemi-2d1", "broadband", "anisotropic", "hill", "seafloor"):
        for rtol in (0.01, 0.002):
            response = mtfv.forward(*model(name), rtol)
            error, estimate = error_against(response, name), response.error_estimate.max().item()
            print(f"| {name} | {rtol} | {error:.2%} | {estimate:.2%} |", flush=True)
    print()


def main(count):
    references()
    print("| Earths | rtol | Warned | Missed silently | Worst error | Error / estimate |")
    print("|---|--:|--:|--:|--:|--:|")
    for kind in KINDS:
        results = {0.01: [], 0.002: []}
        for seed in range(FIRST_SEED, FIRST_SEED + count):
            earth, survey = random_case(seed, kind)
            truth, _ = quietly(earth, survey, 4e-4)
            for rtol, rows in results.items():
                response, warned = quietly(earth, survey, rtol)
                error = abs(response.apparent_resistivity / truth.apparent_resistivity - 1).max()
                ratio = float(error / max(response.error_estimate.max(), 1e-12))
                rows.append((warned, errors(response, truth).max(), ratio))
        for rtol, rows in results.items():
            warned, error, ratio = np.transpose(rows)
            print(
                f"| {count} {kind} | {rtol} | {warned.sum():.0f} "
                f"| {((error > rtol) & (warned == 0)).sum()} | {error.max():.2%} "
                f"| {np.median(ratio):.2f}, {ratio.max():.2f} |",
                flush=True,
            )


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5)
