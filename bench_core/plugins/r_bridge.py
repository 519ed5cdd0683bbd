"""Calling R functions through one long-lived Rscript for each process."""

import atexit
import os
import shutil
import struct
import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bench_core.errors import InputError
from bench_core.plugins import clock

_NULL, _TEXT, _LOGICAL, _NUMERIC = range(4)  # the tags that r_server.R knows
_watchers: list[list[Path]] = []


class RError(RuntimeError):
    """R raised an error, or ended."""


class RFunction:
    """An R function, to be used as a method's estimator.

    Parameters
    ----------
    source : R code, or the `Path` of a file of it, whose last expression is a function. That
        function gets the matrix X and the parameters by name, and returns a numeric matrix. The
        code runs once for each process, and that time is not counted.
    """

    def __init__(self, source: str | Path) -> None:
        self.__doc__ = "An R function."
        if isinstance(source, Path):
            for scripts in _watchers:
                scripts.append(source.resolve())
            source = source.read_text(encoding="utf-8")
        self._code = source

    def __call__(self, X: NDArray[Any], **params: Any) -> NDArray[np.float64]:
        return _session.call(self._code, X, params)


@contextmanager
def watch_scripts() -> Iterator[list[Path]]:
    """Collect the R files that are read meanwhile, since they are part of a plugin's code."""
    _watchers.append([])
    try:
        yield _watchers[-1]
    finally:
        _watchers.pop()


class _Session:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._defined: dict[str, int] = {}

    def call(self, code: str, X: NDArray[Any], params: dict[str, Any]) -> NDArray[np.float64]:
        # R's seed follows NumPy's global one, which the runner sets for each cell.
        seed = int(np.random.randint(2**31 - 1))  # noqa: NPY002
        arguments = [X, len(params), *(part for pair in params.items() for part in pair)]
        encoded = b"".join(map(_encode, arguments))
        if code not in self._defined:
            with clock.stopped():
                if self._process is None:
                    self._start()
                number = len(self._defined) + 1
                self._request(_encode("define") + _encode(number) + _encode(code))
                self._defined[code] = number
        return self._request(b"".join(map(_encode, ["call", self._defined[code], seed])) + encoded)

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            with suppress(BrokenPipeError):
                self._requests.close()
            self._replies.close()
        self._process, self._defined = None, {}

    def _start(self) -> None:
        if (rscript := shutil.which("Rscript")) is None:
            raise InputError("This method needs R, but Rscript is not on the PATH. Install R.")
        # Pipes of our own, so that whatever the R code prints can't corrupt a reply.
        (their_in, our_out), (our_in, their_out) = os.pipe(), os.pipe()
        server = Path(__file__).with_name("r_server.R")
        self._process = subprocess.Popen(
            [rscript, str(server), str(their_in), str(their_out)],
            stdin=subprocess.DEVNULL,
            stdout=sys.__stderr__,
            pass_fds=(their_in, their_out),
        )
        os.close(their_in)
        os.close(their_out)
        self._requests, self._replies = os.fdopen(our_out, "wb"), os.fdopen(our_in, "rb")

    def _request(self, message: bytes) -> NDArray[np.float64]:
        try:
            self._requests.write(message)
            self._requests.flush()
            error, warning = self._read_text(), self._read_text()
            rows, columns = struct.unpack("=2i", self._read(8))
            values = np.frombuffer(self._read(8 * rows * columns))
        except (BrokenPipeError, EOFError):
            self.close()
            raise RError("R ended before it answered.") from None
        except BaseException:  # an interruption would leave the pipes out of step
            self.close()
            raise
        if error:
            raise RError(error)
        if warning:
            warnings.warn(f"R: {warning}", stacklevel=4)
        return values.reshape((rows, columns), order="F").copy()

    def _read(self, size: int) -> bytes:
        data = self._replies.read(size)
        if len(data) < size:
            raise EOFError
        return data

    def _read_text(self) -> str:
        return self._read(struct.unpack("=i", self._read(4))[0]).decode(errors="replace")


def _encode(value: Any) -> bytes:
    """Pack a value as data, so that no text of the user's is ever parsed as R code."""
    if value is None:
        return struct.pack("=i", _NULL)
    if isinstance(value, str):
        return struct.pack("=2i", _TEXT, len(value.encode())) + value.encode()
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        raise InputError(f"R takes numbers, arrays, text, booleans and None, not {value!r}.")
    tag = _LOGICAL if array.dtype.kind == "b" else _NUMERIC
    header = struct.pack(f"={2 + array.ndim}i", tag, array.ndim, *array.shape)
    return header + array.astype(float).tobytes(order="F")


_session = _Session()
atexit.register(_session.close)
