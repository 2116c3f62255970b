"""Show the progress of long calls."""

import html
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from ._shared.progress import Listener, listener

Callback = Callable[[str, int, int], object]


@contextmanager
def _in_notebook() -> Iterator[Callback]:
    display = sys.modules["IPython.display"]
    handle = display.display(display.HTML(""), display_id=True)

    def show(label: str, done: int, total: int) -> None:
        bar = f'<progress value="{done}" max="{total}"></progress>'
        handle.update(display.HTML(f"{bar} {html.escape(label)}: {done} of {total}"))

    yield show


@contextmanager
def _in_terminal() -> Iterator[Callback]:
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), redirect_stdout=False) as bars:
        task = bars.add_task("", total=None)
        yield lambda label, done, total: bars.update(
            task, description=label, completed=done, total=total
        )


@contextmanager
def show_progress(callback: Callback | None = None) -> Iterator[None]:
    """Show a progress bar for the calls in a ``with`` block.

    It counts the frames of a stack, or the stages and blocks of one large frame. A dask array is
    corrected when it is computed, so use dask's own bar for that [1]_.

    Parameters
    ----------
    callback : callable, optional
        Call ``callback(label, done, total)``, and draw nothing. By default the bar is drawn in
        the notebook, or else on standard error.

    References
    ----------
    .. [1] The Dask developers, "Diagnostics (local)",
           https://docs.dask.org/en/stable/diagnostics-local.html

    Examples
    --------
    >>> import chromab
    >>> frames = [chromab.simulate.checkerboard()] * 2
    >>> with chromab.show_progress(print):
    ...     corrected = chromab.correct_fc(frames)
    Frames 0 2
    Frames 1 2
    Frames 2 2
    """
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    with ExitStack() as stack:
        if callback is None:
            callback = stack.enter_context(
                _in_notebook() if hasattr(shell, "kernel") else _in_terminal()
            )
        stack.callback(listener.reset, listener.set(Listener(callback)))
        yield
