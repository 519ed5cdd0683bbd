"""Short hashes of content, for noticing that code or data has changed."""

import hashlib
from collections.abc import Iterable
from pathlib import Path


def digest(*parts: bytes | memoryview | str) -> str:
    hasher = hashlib.sha256()
    for part in parts:
        hasher.update(hashlib.sha256(part.encode() if isinstance(part, str) else part).digest())
    return hasher.hexdigest()[:20]


def digest_files(files: Iterable[Path]) -> str:
    """Hash the contents alone, so that moving a plugin doesn't count as changing it."""
    return digest(*sorted(digest(file.read_bytes()) for file in set(files)))
