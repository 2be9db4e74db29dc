"""What the readers of all formats return, and their way to alchemlyb."""

import dataclasses
import tempfile
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from finrelax._base.optional import optional
from finrelax._simulation import Samples

#: A decimal number, as a regular expression.
NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?"
_NEED = "reading a simulation's output needs alchemlyb"


@dataclasses.dataclass(frozen=True)
class Run:
    """A stretch of one simulation. Its samples know only the windows that it evaluated, in kT."""

    path: Path
    samples: Samples
    #: The engine's numbers for those windows, if it gives any.
    states: range = range(0)
    #: The samples that were damaged or unfinished, and are not among `samples`.
    lost: int = 0
    #: The files after `path` in which it goes on, if they have no header of their own.
    sequels: tuple[Path, ...] = ()

    def with_samples(self, samples: Samples) -> "Run":
        return dataclasses.replace(self, samples=samples)


def parse(parser: str, path: Path, text: Iterable[str] | None, **options: Any) -> Any:
    """Call a parser of alchemlyb's, such as "amber.extract", on the mended `text` of `path`.

    Without a text, it gets the file itself.
    """
    module, _, function = parser.partition(".")
    extract = getattr(optional(f"alchemlyb.parsing.{module}", "alchemlyb", _NEED), function)
    optional("loguru", "alchemlyb", _NEED).logger.disable("alchemlyb")
    with tempfile.TemporaryDirectory(prefix="finrelax-") as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are pandas's, for alchemlyb's authors.
        source = path
        if text is not None:
            source = Path(folder, "copy")
            with source.open("w", encoding="ascii", errors="replace") as file:
                file.writelines(text)
        try:
            return extract(str(source), **options)
        except MemoryError:
            raise
        except Exception as error:  # A damaged file can fail anywhere in the parser.
            reason = str(error).replace(str(source), path.name)
            raise ValueError(f"alchemlyb cannot read {path}: {reason}") from error


def named(paths: Sequence[Path]) -> str:
    """Some files, for a message."""
    first, *others = dict.fromkeys(paths)
    return f"{first} and {len(others)} more" if others else str(first)
