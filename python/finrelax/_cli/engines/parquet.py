"""alchemlyb's tables of energies or of dH/dλ, saved by pandas as Parquet files."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from finrelax._base.optional import optional
from finrelax._cli.engines.files import check_size
from finrelax._cli.engines.run import Run, parse
from finrelax._simulation import Samples, samples_in_kt


def read(paths: Iterable[Path], temperature: float) -> Iterator[Run]:
    for path in paths:
        samples = _samples(path, temperature)
        changes = np.count_nonzero(np.diff(samples.own))
        if changes >= len(samples.lambdas) and np.all(np.diff(samples.times) > 0):
            yield Run(path, samples)  # An expanded ensemble is one run through all the windows.
        else:
            for window in np.unique(samples.own):
                yield Run(path, samples.where(samples.own == window))


def _samples(path: Path, temperature: float) -> Samples:
    arrow = optional("pyarrow.parquet", "alchemlyb", "reading a Parquet file needs pyarrow")
    try:
        shape = arrow.read_metadata(path)
    except (ValueError, OSError) as error:
        raise ValueError(f"{path} is a damaged Parquet file ({error}); save it again") from error
    check_size(path, 8 * shape.num_rows * shape.num_columns)
    # This reads either table. extract_dHdl would call any unit kT.
    table = parse("parquet.extract_u_nk", path, None, T=temperature)
    try:
        return samples_in_kt(table)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is not a table of alchemlyb's: {error}") from error
