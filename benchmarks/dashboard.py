"""Benchmark the latest commits with asv, and publish the dashboard into .asv/html."""

import argparse
import os
import subprocess
import sys
from contextlib import suppress
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

ROOT = Path(__file__).parents[1]


def asv(*arguments: str) -> int:
    return subprocess.run([sys.executable, "-m", "asv", *arguments], cwd=ROOT).returncode


def serve(port: int) -> None:
    """Serve on the loopback interface. `asv preview` would listen on all of them."""
    handler = partial(SimpleHTTPRequestHandler, directory=ROOT / ".asv" / "html")
    with ThreadingHTTPServer(("127.0.0.1", port), handler) as server, suppress(KeyboardInterrupt):
        print(f"Serving at http://127.0.0.1:{server.server_port}/ until Ctrl-C.", flush=True)
        server.serve_forever()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commits", type=int, default=3, help="how many of main's; 3 by default")
    parser.add_argument("--full", action="store_true", help="go up to p = 1,000")
    parser.add_argument("--serve", action="store_true", help="serve the dashboard afterwards")
    parser.add_argument("--port", type=int, default=8080)
    arguments = parser.parse_args()
    if arguments.full:
        os.environ["COVBENCH_PROFILE"] = "full"
    if not (Path.home() / ".asv-machine.json").exists():
        asv("machine", "--yes")
    # A commit that was run with the fast profile still lacks the full one's sizes.
    skip = [] if arguments.full else ["--skip-existing-commits"]
    status = asv("run", "--show-stderr", *skip, f"main --max-count={arguments.commits}")
    status = asv("publish") or status
    if arguments.serve:
        serve(arguments.port)
    elif not status:
        print("Published in .asv/html. To look at it: make dashboard ARGS=--serve")
    return status


if __name__ == "__main__":
    sys.exit(main())
