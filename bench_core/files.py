"""Writing output files safely."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bench_core.errors import InputError


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a draft to write, which becomes `target` only if the block finishes."""
    draft = target.with_name(f".{os.getpid()}-{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(target)
    except OSError as error:
        raise InputError(
            f"Can't write {target}: {error.strerror}. Make room, or use a writable folder."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def creating_folder(target: Path) -> Iterator[Path]:
    """Yield a scratch folder to fill, which appears as `target` whole or not at all."""
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} exists already. Choose a new folder for --out.")
    place = target.resolve()
    beside = place.with_name(f".{os.getpid()}-{place.name}")
    with tempfile.TemporaryDirectory(prefix="covbench-") as scratch:
        (draft := Path(scratch, "draft")).mkdir()
        yield draft
        try:
            place.parent.mkdir(parents=True, exist_ok=True)
            shutil.move(draft, beside)  # only a move within one disk is a single step
            with suppress(FileNotFoundError):
                place.rmdir()
            beside.rename(place)
        except OSError as error:
            raise InputError(f"Can't write {target}: {error.strerror}.") from None
        finally:
            shutil.rmtree(beside, ignore_errors=True)


def write_text(target: Path, text: str) -> None:
    with replacing(target) as draft:
        draft.write_text(text, encoding="utf-8")


def as_spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
