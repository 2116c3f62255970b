"""A progress bar for files, and another for the chunks of a streamed one."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich import progress
from rich.console import Console

from ..io.internal import on_written
from ._messages import plain


class Progress:
    """Shown only on a terminal."""

    def __init__(self, files: int) -> None:
        console = Console(stderr=True)
        self._bars = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            console=console,
            transient=True,
            redirect_stdout=Console().is_terminal,
            disable=not console.is_terminal,
        )
        self._files = self._bars.add_task(f"{files} file(s)", total=files)

    def __enter__(self) -> "Progress":
        if not self._bars.disable:
            self._bars.start()
        return self

    def __exit__(self, *_: Any) -> None:
        if not self._bars.disable:
            self._bars.stop()

    def advance(self) -> None:
        """Count one file as done."""
        self._bars.advance(self._files)

    @contextmanager
    def of_chunks(self, path: Path) -> Iterator[None]:
        """Follow the writing of a dask array."""
        bar = self._bars.add_task(plain(path.name), total=1)
        token = on_written.set(lambda share: self._bars.advance(bar, share))
        try:
            yield
        finally:
            on_written.reset(token)
            self._bars.remove_task(bar)
