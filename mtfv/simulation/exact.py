"""The transfer functions of an earth of horizontal layers, which need no mesh."""

import numpy as np

from mtfv.arrays import Complex, Floats
from mtfv.earth.stations import Stations
from mtfv.errors import warn
from mtfv.physics.layered.anisotropic import impedance_tensor
from mtfv.physics.line_current import PlacedCurrent
from mtfv.physics.transfer import E, H, by_mode, require_field, tilted, transfer_functions


def over_layers(
    stations: Stations, frequencies: Floats, modes: tuple[str, ...], rtol: float
) -> tuple[Complex, Floats]:
    """The transfer functions and their errors, (n_modes, n_frequencies, 2 to 5, n_stations)."""
    if stations.line:
        return _line_current(stations, stations.line, frequencies, rtol)
    values = _plane_wave(stations, frequencies, modes)
    return values, np.zeros(values.shape)


def _plane_wave(stations: Stations, frequencies: Floats, modes: tuple[str, ...]) -> Complex:
    layers, omega = stations.section.layers(), 2 * np.pi * frequencies
    z = np.minimum(stations.z, layers.tops[0])
    if layers.medium.coupled:  # Each polarisation is a unit H of one mode.
        tensor = impedance_tensor(layers.medium, -np.diff(layers.tops), omega, layers.tops[0] - z)
        fields = np.zeros((1, len(omega), 2, 2, 3, len(z)), complex)
        fields[0, ..., E, :], fields[..., H, :] = tensor.transpose(0, 3, 2, 1), np.eye(2)[..., None]
        te = fields[..., 0, :, :]
    else:
        fields = np.zeros((len(modes), len(omega), 3, len(z)), complex)
        fields[:, :, E], fields[:, :, H] = [layers.field(mode, omega, z)[0] for mode in modes], 1
        te = fields[modes.index("te")] if "te" in modes else fields[:0]
    te[:] = tilted(te, stations.tilts)
    return by_mode(transfer_functions(fields.reshape(*fields.shape[:2], -1, len(z))), modes)


def _line_current(
    stations: Stations, line: PlacedCurrent, frequencies: Floats, rtol: float
) -> tuple[Complex, Floats]:
    """Its field is a sum that may cancel to its last digit."""
    layers, omega = stations.section.layers(), 2 * np.pi * frequencies
    fields, rounding = line.in_layers(layers, omega, np.c_[stations.x, stations.z])
    require_field(omega, fields / line.current)
    fields = tilted(fields, stations.tilts)
    values = transfer_functions(fields, with_fields=True)[None]
    errors = 2 * (rounding[:, E] / abs(fields[:, E]) + rounding[:, H:].sum(1) / abs(fields[:, H]))
    if errors.max() > rtol:
        frequency, station = np.unravel_index(np.argmax(errors), errors.shape)
        warn(
            f"rtol = {rtol:g} was not reached for {(errors > rtol).sum()} of {errors.size} "
            f"results. At {frequencies[frequency]:g} Hz too little of the line current's E or H "
            f"reaches station {station} to outweigh rounding; see error_estimate."
        )
    return values, np.broadcast_to(errors[:, None], values.shape)
