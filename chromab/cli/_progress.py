"""A progress bar for files, and another for the chunks of a streamed one."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from ..io.internal import on_written
from ._messages import plain


@contextmanager
def progress_bars(
    files: int,
) -> Iterator[tuple[Callable[[], None], Callable[[Path], AbstractContextManager[object]]]]:
    """Yield what counts a file as done, and what follows the writing of a dask array."""
    if not sys.stderr.isatty():
        yield (lambda: None), nullcontext
        return
    from rich import progress
    from rich.console import Console

    bars = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=Console().is_terminal,
    )

    @contextmanager
    def follow(path: Path) -> Iterator[None]:
        bar = bars.add_task(plain(path.name), total=1)
        token = on_written.set(lambda share: bars.advance(bar, share))
        try:
            yield
        finally:
            on_written.reset(token)
            bars.remove_task(bar)

    total = bars.add_task(f"{files} file(s)", total=files)
    with bars:
        yield (lambda: bars.advance(total)), follow
