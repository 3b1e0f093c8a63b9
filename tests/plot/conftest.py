import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

plt.switch_backend("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def make_response():
    """Responses whose every value says where it belongs, so that a mix-up shows."""

    def make(frequencies=(10, 0.1, 100, 1), x=(300, -100, 0, 700), modes=("te", "tm")):
        f, along = np.meshgrid(np.array(frequencies, float), np.array(x, float), indexing="ij")
        gain = np.array([{"te": 1, "tm": 3}[mode] for mode in modes])[:, None, None]
        cube = ("mode", "frequency", "station")
        tipper = along / 1000 + 0.1j * np.log10(f) if "te" in modes else f * complex(np.nan, 0)
        return xr.Dataset(
            {
                "apparent_resistivity": (cube, gain * f * (1000 + along)),
                "phase": (cube, 40 + gain + np.log10(f) + along / 100),
                "tipper": (cube[1:], tipper),
            },
            coords={
                "mode": list(modes),
                "frequency": f[:, 0],
                "station": np.arange(len(x)),
                "x": ("station", along[0]),
                "z": ("station", np.zeros(len(x))),
            },
        )

    return make
