"""Progress, errors and interruptions on the terminal."""

import re
import signal
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import typer

from bifurc_lc.errors import InputError, RunError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def say(text: str, is_error: bool = False) -> None:
    """Print text as text: names from files must not steer the terminal, whatever its encoding."""
    stream = sys.stderr if is_error else sys.stdout
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)


def warn(*texts: str) -> None:
    for text in texts:
        say(f"Warning: {text}", is_error=True)


@contextmanager
def reporting_errors(on_interruption: Callable[[], str] = lambda: "Interrupted.") -> Iterator[None]:
    """Turn errors into one message and an exit status. SIGTERM counts as Ctrl-C.

    A Python warning is printed as one line, like the command's own.
    """
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *place, **more: warn(str(message))
            yield
    except (InputError, RunError) as error:
        say(f"Error: {error}", is_error=True)
        raise typer.Exit(BAD_INPUT if isinstance(error, InputError) else FAILED) from None
    except MemoryError:
        say("Error: memory ran out. Lower --mesh or --jobs; stored work is kept.", is_error=True)
        raise typer.Exit(FAILED) from None
    except (KeyboardInterrupt, Exception) as error:
        if not _comes_of_interruption(error):
            raise
        say(on_interruption(), is_error=True)
        raise typer.Exit(INTERRUPTED) from None
    finally:
        signal.signal(signal.SIGTERM, previous)


def _comes_of_interruption(error: BaseException | None) -> bool:
    """A library that Ctrl-C stops half-way, as in its import, may raise an error of its own."""
    if error is None:
        return False
    return isinstance(error, KeyboardInterrupt) or _comes_of_interruption(error.__context__)


def early_answers(quiet: bool) -> Callable[[str], None] | None:
    """Prints above the progress bar, for whoever is watching. The summary has each answer again."""
    return None if quiet or not sys.stderr.isatty() else lambda text: say(f"{text}\n", is_error=True)


@contextmanager
def progress_bar(quiet: bool) -> Iterator[Callable[[str, int, int | None], None]]:
    if quiet or not sys.stderr.isatty():
        yield lambda stage, done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = ("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4) as bar:
        task = bar.add_task("Finding branches", total=None)

        def show(stage: str, done: int, total: int | None) -> None:
            bar.tasks[0].total = total  # `update` cannot make a total unknown again
            bar.tasks[0].finished_time = None
            bar.update(task, description=stage, completed=done)

        yield show
