"""Starting Python programs from a fork server, since importing scikit-learn takes two seconds.

Each is a process of its own, which runs the real program with the streams, the folder, the
environment and the `sys.path` that a new interpreter would have. Tests that depend on how a process
starts have one of two marks:

- `fresh_imports`: covbench is imported anew, and only the libraries are inherited.
- `cold_start`: the server is not used.

Run as a script, this file is the server.
"""

import gc
import importlib
import os
import pickle
import runpy
import select
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace

ADDRESS = "COVBENCH_TEST_SERVER"  # environment variables, so that they reach grandchildren too
FRESH_IMPORTS = "COVBENCH_TEST_FRESH_IMPORTS"
NO_REPORT = "COVBENCH_TEST_NO_REPORT"
PRELOADED = ["bench_core.running.job"]
PRELOADED += [f"bench_{kind}.plugin" for kind in ("methods", "datasets", "metrics")]
MAX_REQUEST_BYTES = 2**18


@contextmanager
def server(environment):
    """Run a server, and yield its address. It imports the libraries at the first request."""
    with (
        tempfile.TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as listener,
    ):
        listener.bind(address := f"{folder}/server")
        listener.listen()
        command = [sys.executable, "-P", "-u", __file__, str(listener.fileno())]
        # Python remembers whether a stream can seek, and the children's are mostly pipes.
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        options = {"pass_fds": [listener.fileno()], "env": environment, **pipes}
        with subprocess.Popen(command, **options) as process:
            listener.close()
            yield address
            errors = process.communicate()[1]  # it ends when its standard input closes
        assert process.returncode == 0, errors.decode()


@contextmanager
def cold():
    """Start a new interpreter for each process in this block."""
    address = os.environ.pop(ADDRESS, None)
    try:
        yield
    finally:
        if address is not None:
            os.environ[ADDRESS] = address


def popen(command, **options):
    """Start a Python script or module, from the server if there is one."""
    return (ForkedProcess if ADDRESS in os.environ else subprocess.Popen)(command, **options)


SUBPROCESS = SimpleNamespace(Popen=popen)  # in place of the module, in `bench_core.system`


class ForkedProcess:
    """As much of `subprocess.Popen` as a worker and the tests need."""

    def __init__(
        self,
        command,
        *,
        stdin=None,
        stdout=None,
        stderr=None,
        env=None,
        text=False,
        pass_fds=(),
        start_new_session=False,
    ):
        self.args, self.returncode, self.stdin, self.stdout = command, None, None, None
        descriptors = {number: os.dup(number) for number in pass_fds}
        for number, stream in enumerate([stdin, stdout, stderr]):
            descriptors[number] = self._open_stream(number, stream, descriptors)
        self._text = text
        environment = dict(os.environ if env is None else env)
        request = list(descriptors), command, Path.cwd(), environment, start_new_session
        self._connection = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._connection.connect(os.environ[ADDRESS])
        socket.send_fds(self._connection, [pickle.dumps(request)], descriptors.values())
        for descriptor in descriptors.values():
            os.close(descriptor)
        self.pid = int(self._connection.recv(32))

    def _open_stream(self, number, stream, descriptors):
        """Return a new descriptor for the child's end of a standard stream."""
        if stream == subprocess.PIPE:
            reading, writing = os.pipe()
            if number == 0:
                self.stdin = os.fdopen(writing, "wb")
                return reading
            self.stdout = os.fdopen(reading, "rb")
            return writing
        if stream == subprocess.STDOUT:
            return os.dup(descriptors[1])
        if stream == subprocess.DEVNULL:
            return os.open(os.devnull, os.O_RDWR)
        return os.dup(number if stream is None else stream.fileno())

    def poll(self):
        with suppress(subprocess.TimeoutExpired):
            return self.wait(0)

    def wait(self, timeout=None):
        if self.returncode is None:
            self._wait_for(self._connection, timeout)
            self.returncode = int(self._connection.recv(32))
            self._connection.close()
        return self.returncode

    def communicate(self, timeout=600):
        deadline, output = time.monotonic() + timeout, b""
        with self.stdout:
            while True:
                self._wait_for(self.stdout, max(0, deadline - time.monotonic()))
                if not (part := self.stdout.read1()):
                    break
                output += part
        self.wait(timeout)
        return output.decode() if self._text else output, None

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)

    def _wait_for(self, readable, timeout):
        if not select.select([readable], [], [], timeout)[0]:
            raise subprocess.TimeoutExpired(self.args, timeout)


def _serve(listener):
    """Fork for each request. Only a child returns, with its connection."""
    connections = {}

    def report_exits():
        for pid in list(connections):
            ended, status = os.waitpid(pid, os.WNOHANG)
            if ended:
                with suppress(OSError), connections.pop(pid) as connection:
                    connection.send(b"%d" % os.waitstatus_to_exitcode(status))

    wakeup, on_signal = os.pipe2(os.O_NONBLOCK)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.set_wakeup_fd(on_signal)
    while 0 not in (ready := select.select([0, listener, wakeup], [], [])[0]):
        if wakeup in ready:
            os.read(wakeup, 4096)
            report_exits()
        if listener in ready:
            connection = listener.accept()[0]
            if pid := os.fork():
                connections[pid] = connection
                continue
            signal.set_wakeup_fd(-1)
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            for inherited in (listener, *connections.values()):
                inherited.close()
            os.close(wakeup)
            os.close(on_signal)
            return connection
    os._exit(0)


def _become_requested_process(connection):
    """Take on the descriptors, folder and environment of the request, and return its command."""
    import fcntl

    with connection:
        request, received, *_ = socket.recv_fds(connection, MAX_REQUEST_BYTES, 16)
        numbers, command, folder, environment, start_new_session = pickle.loads(request)
        if start_new_session:
            os.setsid()
        connection.send(b"%d" % os.getpid())  # only now can its process group be killed
    # They first move out of the way, since one may have arrived under another's number.
    moved = [fcntl.fcntl(it, fcntl.F_DUPFD, max(*numbers, *received) + 1) for it in received]
    for descriptor in received:
        os.close(descriptor)
    for descriptor, number in zip(moved, numbers, strict=True):
        os.dup2(descriptor, number)
        os.close(descriptor)
    os.chdir(folder)
    if (path := environment.get("PYTHONPATH", "")) != os.environ.get("PYTHONPATH", ""):
        assert FRESH_IMPORTS in environment, "mark the test fresh_imports or cold_start"
        sys.path[:0] = filter(None, path.split(os.pathsep))
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None  # or it would ignore the new environment
    return command


def _run(command):
    arguments = [argument for argument in command[1:] if argument not in ("-P", "-u")]
    if FRESH_IMPORTS in os.environ:
        for name in [name for name in sys.modules if name.startswith("bench_")]:
            del sys.modules[name]
    if arguments[0] == "-m":
        sys.path.insert(0, str(Path.cwd()))
        importlib.import_module("bench_core.system").subprocess = SUBPROCESS
        if NO_REPORT in os.environ:
            page = SimpleNamespace(write_report=lambda results, folder: folder)
            sys.modules["bench_core.report.page"] = page
        sys.argv = arguments[1:]
        runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
    else:
        sys.argv = arguments
        runpy.run_path(sys.argv[0], run_name="__main__")


def _main(listener):
    if 0 in select.select([0, listener], [], [])[0]:
        return  # no test started a process
    gc.disable()
    for module in PRELOADED:
        importlib.import_module(module)
    gc.freeze()
    gc.enable()
    _run(_become_requested_process(_serve(listener)))


if __name__ == "__main__":
    _main(socket.socket(fileno=int(sys.argv[1])))
