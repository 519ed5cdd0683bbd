"""What running one cell produced."""

import io
import re
import zlib
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from bench_core.linalg import Matrix

MAX_MESSAGE_LENGTH = 1000
SHIPPED = "shipped with covbench"  # a key of `machine` in the cells that were not run here


@dataclass
class Outcome:
    status: Literal["ok", "error", "timeout"]
    message: str = ""
    details: str = ""  # tracebacks, and what the method printed
    selected: dict[str, Any] = field(default_factory=dict)
    tune_seconds: float | None = None
    fit_seconds: float | None = None
    converged: bool | None = None
    definite: bool | None = None
    scores: dict[str, float | None] = field(default_factory=dict)  # None: the metric failed
    path: list[dict[str, Any]] | None = None
    estimate: bytes | None = None
    truth: bytes | None = None
    machine: str | None = None
    sample: str | None = None  # a digest; None up to version 0.2.0, or if the process was stopped

    def within(self, timeout: float | None) -> "Outcome":
        """Return what a run with this limit would have stored, so that resuming changes nothing."""
        seconds = (self.tune_seconds or 0) + (self.fit_seconds or 0)
        if timeout is None or seconds <= timeout:
            return self
        message = f"It took {seconds:.3g} seconds, and the limit is {timeout:g}."
        return Outcome(
            "timeout", message, truth=self.truth, machine=self.machine, sample=self.sample
        )

    @property
    def limit(self) -> float | None:
        """The seconds that a cell which timed out had. Format 1 has them only in the message."""
        found = re.search(r"(?:Stopped after|the limit is) (\d+(?:\.\d+)?(?:e.\d+)?)", self.message)
        return float(found[1]) if found else None

    def say(self, sentence: str) -> None:
        """Add to the message, on one line, unless it says so already."""
        sentence = " ".join(sentence.encode(errors="replace").decode().split())
        if sentence not in self.message:
            self.message = f"{self.message} {sentence}".strip()[:MAX_MESSAGE_LENGTH]


def pack_matrix(*matrices: Matrix) -> bytes:
    """Pack a matrix. After an estimate may come its method's own graph."""
    buffer = io.BytesIO()
    for matrix in matrices:
        np.save(buffer, matrix, allow_pickle=False)
    return zlib.compress(buffer.getvalue(), 1)


def unpack_matrices(packed: bytes) -> list[Matrix]:
    content = zlib.decompress(packed)
    buffer, matrices = io.BytesIO(content), []
    while buffer.tell() < len(content):
        matrices.append(np.load(buffer, allow_pickle=False))
    return matrices
