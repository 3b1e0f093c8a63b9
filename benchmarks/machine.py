"""The hardware and software that a measurement was made on."""

import platform
from importlib.metadata import version
from pathlib import Path

import psutil
from llvmlite import binding

import mtfv

PACKAGES = ("numpy", "scipy", "numba", "discretize", "simpeg", "pymatsolver")


def has_avx512() -> bool:
    return bool(binding.get_host_cpu_features().get("avx512f"))


def cores() -> int:
    """The number of logical processors that this process may use."""
    process = psutil.Process()
    return len(process.cpu_affinity()) if hasattr(process, "cpu_affinity") else psutil.cpu_count()


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return f"{names[0] if names else platform.machine()} ({binding.get_host_cpu_name()})"


def describe() -> str:
    return (
        f"{processor()}, {'with' if has_avx512() else 'without'} AVX-512, {cores()} logical cores, "
        f"{psutil.virtual_memory().total / 1e9:.0f} GB; load {psutil.getloadavg()[0]:.1f}\n"
        f"{platform.system()}, Python {platform.python_version()}, mtfv {mtfv.__version__}, "
        + ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    )
