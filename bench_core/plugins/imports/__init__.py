"""Isolating and tracking the code that plugins import.

The rest of covbench imports from here, never from the modules inside. The work starts at
`ImportTracker`, of which each `Registry` has one. Together they guarantee:

1. A plugin gets the modules in its own folder, even if another plugin or the calling script has
   a module of the same name. None of them replaces the standard library, and the caller gets its
   own `sys.path` and modules back (`scopes`).
2. An item's fingerprint changes with all that is known before a cell runs: its plugin's files, the
   modules imported from that folder, R scripts, declared files, and the versions of the packages
   that define its estimator. Moving the folder doesn't change it (`tracker`, `modules`).
3. What a worker loads later, such as a module imported inside a function or a file of settings, is
   stored in the record with its digest. If it changes, the cells run again (`dependencies`).
4. A worker that doesn't share our disk gets a copy of the plugin's files (`files`).
"""

from bench_core.plugins.imports.files import FileBundle, code_files, files_in
from bench_core.plugins.imports.scopes import (
    ImportScope,
    ScriptModuleFinder,
    activate,
    scoped,
    worker_search_path,
)
from bench_core.plugins.imports.tracker import ImportTracker

__all__ = [
    "FileBundle",
    "ImportScope",
    "ImportTracker",
    "ScriptModuleFinder",
    "activate",
    "code_files",
    "files_in",
    "scoped",
    "worker_search_path",
]
