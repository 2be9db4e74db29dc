"""The progress bar of long jobs."""

import contextlib
import importlib.util
import sys
from collections.abc import Callable, Iterator

#: In seconds.
_PATIENCE = 0.5


@contextlib.contextmanager
def progress_bar(
    wanted: bool | None,
    job: str,
    unit: str,
    total: int | None,
    done: int = 0,
    *,
    patient: bool = False,
) -> Iterator[Callable[..., object]]:
    """Yield the function that counts a `unit`, or several.

    None asks for a bar only if someone can see it. If it is `patient`, such a bar also waits
    until the job has proved long.
    """
    notebook = _in_notebook()
    delay = _PATIENCE if patient and wanted is None else 0
    if wanted is None:
        terminal = getattr(sys.stderr, "isatty", bool)()
        wanted = (notebook or terminal) and importlib.util.find_spec("tqdm") is not None
    if not wanted:
        yield lambda _count=1: None
        return
    widgets = notebook and importlib.util.find_spec("ipywidgets") is not None
    try:
        tqdm = importlib.import_module("tqdm.auto" if widgets else "tqdm").tqdm
    except ImportError as error:
        raise ImportError("the progress bar needs tqdm; run: pip install tqdm") from error
    with tqdm(desc=job, unit=unit, initial=done, total=total, delay=delay) as bar:
        yield bar.update


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")
