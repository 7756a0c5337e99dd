"""Where the work runs, and the progress bar that follows it."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import joblib
from joblib.externals.loky import get_reusable_executor
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from affectscope.realtime.core.errors import InputError, Option

_DEFAULT_MAX_JOBS = 8  # Each worker holds its own libraries and a fold's rows.
_CONNECT_SECONDS = 10
_MOST_COPIED_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Workers:
    """How many processes to use, or which Dask cluster, and whether features are cached."""

    jobs: int | None = None
    scheduler: str | None = None
    cache: bool = True
    on_progress: Callable[[str, float], None] | None = None
    """Gets each step's title and share done, in place of the bar. It may raise, to cancel."""

    def local(self, is_small: bool, shared_bytes: int = 0) -> joblib.Parallel:
        """Return a pool on this machine. Threads take over where processes would copy much."""
        # Small work is over before processes have started.
        count = self.jobs or (1 if is_small else min(joblib.cpu_count(), _DEFAULT_MAX_JOBS))
        if shared_bytes <= _MOST_COPIED_BYTES:
            return joblib.Parallel(count, return_as="generator", max_nbytes="32M")
        get_reusable_executor(reuse=True).shutdown()  # Idle workers would keep their memory.
        return joblib.Parallel(count, prefer="threads", return_as="generator")

    @contextmanager
    def pool(self, is_small: bool) -> Iterator[joblib.Parallel]:
        """Yield a pool, on the Dask cluster if there is one."""
        if self.scheduler is None:
            yield self.local(is_small)
            return
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                Option("scheduler"), " needs Dask. Install affectscope with its [dask] extra."
            ) from None
        try:
            client = Client(self.scheduler, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {self.scheduler!r}. Check the address, or omit ",
                Option("scheduler"),
                " to work on this machine.",
            ) from error
        with client, joblib.parallel_config("dask"):
            if not client.nthreads():
                raise InputError(
                    f"The Dask scheduler at {self.scheduler!r} has no workers. Start some with "
                    "`dask worker`."
                )
            yield joblib.Parallel(-1, return_as="generator")

    @contextmanager
    def progress(self, title: str, total: int) -> Iterator[Callable[[], None]]:
        """Show a bar on standard error, and yield the function that advances it."""
        if report := self.on_progress:
            done = itertools.count(1)
            yield lambda: report(title, next(done) / total)
            return
        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TimeRemainingColumn(elapsed_when_finished=True),
        )
        with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task(title, total=total)
            yield lambda: bar.advance(task)
