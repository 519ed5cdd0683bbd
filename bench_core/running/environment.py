"""The versions, BLAS and CPU that a result came from."""

import json
import platform
import re
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from threadpoolctl import threadpool_info

PACKAGES = ("covbench", "numpy", "scipy", "scikit-learn")


def describe_machine() -> str:
    """Return a JSON object, the same for every process with this software and CPU."""
    libraries = {
        f"{lib['internal_api']} {lib['version']} ({lib.get('architecture', 'unknown kernel')})"
        for lib in threadpool_info()
        if lib["user_api"] == "blas"
    }
    facts = {
        "cpu": _cpu(),
        "system": f"{platform.system()} {platform.machine()}",
        "python": platform.python_version(),
        **{package: version(package) for package in PACKAGES},
        "blas": ", ".join(sorted(libraries)) or "unknown",
    }
    return json.dumps(facts)


def _cpu() -> str:
    with suppress(OSError):
        if model := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return model[1]
    return platform.processor() or platform.machine()
