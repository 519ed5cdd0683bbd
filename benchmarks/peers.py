"""Timing the R packages, where they are installed. Each call reports R's own clock."""

import shutil
import subprocess

import numpy as np
from numpy.typing import NDArray

from bench_core import RFunction

Matrix = NDArray[np.float64]

# Each call's result comes back with its elapsed seconds in an extra last row.
_TIMED = """
suppressMessages(library({package}))
function(X, values) {{
  seconds <- system.time(capture.output(result <- {call}))[["elapsed"]]
  rbind(result, seconds)
}}"""
_CALLS = {
    "covglasso": "covglasso(S = X, n = 100, lambda = values)$sigma",
    "spcov": "spcov(diag(diag(X)), X, values * (1 - diag(nrow(X))), step.size = 100)$Sigma",
    "PDSCE": "pdsoft.cv(X, lam.vec = values, nsplits = 5, n.tr = 80)$sigma",
    "CVTuningCov": 'regular.CV(X, values, method = "SoftThresholding", fold = 5)$CV.pre.error',
}


def is_installed(package: str) -> bool:
    command = ["Rscript", "-e", f"library({package})"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def describe_r() -> str:
    """Name R's BLAS, since an unoptimised one would bias the ratios in our favour."""
    if not shutil.which("Rscript"):
        return "R is not installed."
    code = 'cat(R.version.string, "with the BLAS", extSoftVersion()[["BLAS"]])'
    found = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True).stdout
    return found + (
        ""
        if "openblas" in found.lower()
        else " (not OpenBLAS: these ratios are biased in our favour)"
    )


def call(package: str, X: Matrix, values: float | Matrix) -> tuple[Matrix, float]:
    """Return the package's result, and the seconds that it took."""
    reply = RFunction(_TIMED.format(package=package, call=_CALLS[package]))(X, values=values)
    return reply[:-1], float(reply[-1, 0])
