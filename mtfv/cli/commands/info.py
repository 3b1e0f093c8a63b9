"""Say what a folder or file of data or a model holds, and what looks wrong."""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import mtfv
from mtfv.cli.options.inputs import (
    add_input_options,
    holds_sites,
    load_data,
    model_format,
    on_line,
    profile_of,
    read_cells,
)
from mtfv.cli.options.screening import chosen_strike
from mtfv.display import counted, printable
from mtfv.errors import AccuracyWarning, InputError, kept_warnings, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_input_options(parser)


def run(arguments: argparse.Namespace) -> None:
    """Print the description, and then the warnings that reading gave as part of it."""
    paths = arguments.inputs
    groups = [[path] for path in paths if not holds_sites([path])]
    if sites := [path for path in paths if [path] not in groups]:
        groups.insert(0, sites)
    for group in groups:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            lines = list(_description(argparse.Namespace(**vars(arguments) | {"inputs": group})))
        faults = [f"- {text}" for text in dict.fromkeys(str(one.message) for one in caught)]
        lines += ["", "What looks wrong:" if faults else "Nothing looks wrong.", *faults]
        print(*map(printable, lines), sep="\n", end="\n" if group is groups[-1] else "\n\n")


def _description(arguments: argparse.Namespace) -> Iterator[str]:
    from mtfv.data.diagnostics import layout_warnings, stray_phases, value_warnings
    from mtfv.io.netcdf import netcdf_kind, read_netcdf
    from mtfv.io.profiles.files import profile_format
    from mtfv.report import summaries

    path: Path = arguments.inputs[0]
    found: list[str] = []
    if holds_sites(arguments.inputs):
        yield from _sites(arguments)
    elif (format := model_format(path)) == "earth":
        yield f"{path}: a model file"
        yield from summaries.describe_earth(*mtfv.read_model(path))
    elif format:
        yield f"{path}: {'an' if format == 'Occam2D' else 'a'} {format} model"
        yield from summaries.describe_cells(*read_cells(path, format))
    elif netcdf_kind(path) == "inversion":
        yield f"{path}: an inversion"
        result = mtfv.load_inversion(path)
        yield from summaries.describe_inversion(result)
        yield from summaries.describe_masks(result.observed)
        found = kept_warnings(result.attrs)
    elif netcdf_kind(path) == "samples":
        samples = read_netcdf(path, "samples")
        yield f"{path}: samples of an inversion"
        yield summaries.describe_samples(samples)
        found = kept_warnings(samples.attrs)
    else:
        data = load_data(arguments)
        yield f"{path}: a profile" + (f" ({profile_format(path)})" if path.is_file() else "")
        yield from summaries.describe_profile(data)
        found = kept_warnings(data.attrs)
        found += *layout_warnings(data), *value_warnings(data), *stray_phases(data)
    for message in found:
        warn(message)


def _sites(arguments: argparse.Namespace) -> Iterator[str]:
    """A bad file among good ones is a finding here, and no reason to stop."""
    from mtfv import checks
    from mtfv.data.diagnostics import stray_phases
    from mtfv.io.sites.files import read_files, site_paths
    from mtfv.report import summaries

    if arguments.strike is not None:
        checks.finite("--strike", arguments.strike, "degrees")
    sites, faults = read_files(site_paths(arguments.inputs), skip_bad=True)
    if not sites:
        raise faults[0]
    place = arguments.inputs[0] if len(arguments.inputs) == 1 else "The files given"
    unread = f", and {counted(len(faults), 'file')} that cannot be read" if faults else ""
    total, sites = counted(len(sites), "site"), on_line(sites, arguments)
    yield f"{place}: {total}{unread}" + f"; {len(sites)} on the line" * bool(arguments.line)
    yield from summaries.describe_sites(sites)
    try:
        data = profile_of(sites, arguments)
    except InputError as error:
        warn(str(error))
        return
    for message in stray_phases(data):
        warn(message)
    estimated = chosen_strike(arguments) is None
    yield from ["", "As a profile" + ", with the strike estimated" * estimated]
    yield from summaries.describe_profile(data, stations=False)
