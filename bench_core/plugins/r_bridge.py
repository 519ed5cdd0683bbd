"""Calling R functions through long-lived Rscript processes.

Each function has its own R process, since `source()` and `library()` change a process's global
state. Requests and replies are files, which R reads alike on every system, and which nothing that R
prints can corrupt.
"""

import atexit
import shutil
import struct
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from bench_core.errors import InputError
from bench_core.plugins import clock

_NULL, _TEXT, _LOGICAL, _NUMERIC = range(4)  # the tags that r_server.R knows
_DONE = b"covbench: answered"
READ_EVENT = "covbench.read"  # the audit event for a file that R has read
_script_lists: list[list[Path]] = []  # one for each open `record_scripts`
_sessions: dict[str, "_Session"] = {}  # by their code


class RError(RuntimeError):
    """R raised an error, or ended."""


class RFunction:
    """An R function, to be used as a method's estimator.

    Calling it as ``f(X, **params)`` runs the R function and returns its matrix as an array.
    Parameters may be numbers, arrays, text, booleans or None. R's random seed is drawn from NumPy's
    global generator, which a run seeds for each cell. A warning in R becomes a Python warning, and
    an error in R a `RuntimeError`. ``Rscript`` must be on the PATH by the first call.

    Parameters
    ----------
    source : str or pathlib.Path
        R code, or the `Path` of a file of it, whose last expression is a function. That function
        gets the matrix X, of shape (n_samples, n_features), and the parameters by name. It returns
        a numeric matrix. The code runs once for each process, and that time is not counted.

    See Also
    --------
    Method : Gives the function a name and a grid, for use in a study.

    Examples
    --------
    >>> import numpy as np
    >>> from bench_core import Method, RFunction
    >>> ridge = RFunction("function(X, penalty) cov(X) + penalty * diag(ncol(X))")
    >>> method = Method("r-ridge", ridge, grid={"penalty": [1.0, 0.1]})
    >>> ridge(np.array([[0.0, 0.0], [2.0, 4.0]]), penalty=1.0)  # doctest: +SKIP
    array([[3., 4.],
           [4., 9.]])
    """

    def __init__(self, source: str | Path) -> None:
        self.__doc__ = "An R function."
        if isinstance(source, Path):
            for scripts in _script_lists:
                scripts.append(source.resolve())
            source = source.read_text(encoding="utf-8")
        self._code = source

    def __call__(self, X: NDArray[Any], **params: Any) -> NDArray[np.float64]:
        # R's seed follows NumPy's global one, which the runner sets for each cell.
        seed = int(np.random.randint(2**31 - 1))  # noqa: NPY002
        named = (part for pair in params.items() for part in pair)
        request = b"".join(map(_encode, ["call", seed, X, len(params), *named]))
        if self._code not in _sessions:
            with clock.stopped():
                _Session(self._code).define()
        return _sessions[self._code].send(request)


@contextmanager
def record_scripts() -> Iterator[list[Path]]:
    """Collect the R files that are read meanwhile, since they are part of a plugin's code."""
    _script_lists.append([])
    try:
        yield _script_lists[-1]
    finally:
        _script_lists.pop()


@atexit.register
def close_sessions() -> None:
    for session in list(_sessions.values()):
        session.close()


class _Session:
    def __init__(self, code: str) -> None:
        if (rscript := shutil.which("Rscript")) is None:
            raise InputError("This method needs R, but Rscript is not on the PATH. Install R.")
        self._code, self._folder = code, tempfile.TemporaryDirectory(prefix="covbench-r-")
        self._request, self._reply = (Path(self._folder.name, n) for n in ("request", "reply"))
        server = Path(__file__).with_name("r_server.R")
        self._process = subprocess.Popen(
            [rscript, server, self._request, self._reply, _DONE.decode()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        _sessions[code] = self

    def define(self) -> None:
        try:
            self.send(_encode("define") + _encode(self._code))
        except RError:
            self.close()
            raise

    def send(self, request: bytes) -> NDArray[np.float64]:
        try:
            self._request.write_bytes(request)
            self._wait_for_reply()
        except BaseException:  # an interruption would pair later requests with the wrong replies
            self.close()
            raise
        with self._reply.open("rb") as reply:
            error, warning, files = (_read_text(reply) for _ in range(3))
            shape = struct.unpack("=2i", reply.read(8))
            values = np.frombuffer(reply.read())
        for file in files.splitlines():
            sys.audit(READ_EVENT, file)
        if error:
            raise RError(error)
        if warning:
            warnings.warn(f"R: {warning}", stacklevel=3)
        return values.reshape(shape, order="F").copy()

    def close(self) -> None:
        _sessions.pop(self._code, None)
        with suppress(OSError), self._process:
            self._process.kill()
        self._folder.cleanup()

    def _wait_for_reply(self) -> None:
        stdin, stdout = self._process.stdin, self._process.stdout
        assert stdin is not None
        assert stdout is not None
        with suppress(OSError):
            stdin.write(b"go\n")
            stdin.flush()
        for line in stdout:
            text, done, _ = line.partition(_DONE)
            print(text.decode(errors="replace"), end="", file=sys.__stderr__)
            if done:
                return
        raise RError("R ended before it answered.")


def _read_text(reply: IO[bytes]) -> str:
    return reply.read(struct.unpack("=i", reply.read(4))[0]).decode(errors="replace")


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
