"""Files in the engines' layouts, for a spring of stiffness 1 + (ratio − 1) λ, and the command."""

import contextlib
import dataclasses
import io
import json

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq
from scipy.special import expit

from finrelax._cli import main

#: kT at 300 K.
KJ = 8.31446261815324e-3 * 300
KCAL = KJ / 4.184
FIVE = np.linspace(0, 1, 5)
LAMBDA = r"\xl\f{}"


@dataclasses.dataclass
class Spring:
    lambdas: np.ndarray = dataclasses.field(default_factory=FIVE.copy)
    ratio: float = 20
    samples: int = 200
    dimensions: int = 1

    def __post_init__(self):
        self.lambdas = np.array(self.lambdas, float)
        self.stiffness = 1 + (self.ratio - 1) * self.lambdas
        self.windows = range(len(self.lambdas))

    def draw(self, k, seed=0):
        """Window k's samples: their energies in every window, and dH/dλ, in kT."""
        squares = np.random.default_rng([k, seed]).chisquare(self.dimensions, self.samples)
        half = squares / self.stiffness[k] / 2
        return np.outer(self.stiffness - self.stiffness[k], half), (self.ratio - 1) * half

    def arrays(self):
        """The arguments of Windows."""
        energies = np.hstack([self.draw(k)[0] for k in self.windows])
        return energies, [self.samples] * len(self.lambdas), self.lambdas

    def near(self, k, reach):
        return [j for j in self.windows if reach is None or abs(j - k) <= reach]


def write_table(path, subtitle, legends, columns):
    header = [
        "# This file was created by a test",
        '@    xaxis  label "Time (ps)"',
        f'@ subtitle "{subtitle}"',
        *(f'@ s{s} legend "{legend}"' for s, legend in enumerate(legends)),
    ]
    np.savetxt(path, np.transpose(columns), "%.10g", header="\n".join(header), comments="")
    return path


def xvg(folder, spring, k, reach=None, start=0, derivative=True, seed=0):
    energies, slopes = spring.draw(k, start + seed)
    near, own = spring.near(k, reach), f"vdw-lambda = {spring.lambdas[k]:.4f}"
    legends = [rf"\xD\f{{}}H {LAMBDA} to {spring.lambdas[j]:.4f}" for j in near]
    columns = list(KJ * energies[near])
    if derivative:
        legends, columns = [f"dH/d{LAMBDA} {own}", *legends], [KJ * slopes, *columns]
    return write_table(
        folder / f"dhdl.{k}.{start}.{seed}.xvg",
        f"T = 300 (K) {LAMBDA} state {k}: {own}",
        [*legends, "pV (kJ/mol)"],
        [start + np.arange(spring.samples), *columns, np.full(spring.samples, 0.4)],
    )


def xvgs(folder, spring, **how):
    return [xvg(folder, spring, k, **how) for k in spring.windows]


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def command(files, *words):
    """The status of finrelax respace at 300 K, and what it wrote to each stream."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(["respace", "-T", "300", *map(str, [*files, *words])])
    return status, out.getvalue(), err.getvalue()


def answer(files, *words, warning=None):
    """The JSON of a run that gave no warning, or just one with these words."""
    status, out, err = command(files, *words, "--json")
    assert (status, err.count("\n")) == (0, warning is not None), err
    assert (warning or "") in err
    return json.loads(out)


def refusal(files, *words):
    status, out, err = command(files, *words)
    assert (status, out, err.count("\n")) == (1, "", 1), err
    return err


def assert_same(found, windows):
    """The command read the samples that `windows` was given."""
    assert found["counts"] == windows.counts.tolist()
    np.testing.assert_allclose(found["lambdas_as_run"], windows.lambdas, rtol=1e-4)
    np.testing.assert_allclose(found["free_energies"], windows.free_energies, atol=1e-4)
    np.testing.assert_allclose(
        found["step_dissipation_as_run"], windows.step_dissipation, atol=1e-4
    )


def bennett(forward, backward):
    """The free-energy difference of a step, from the works in each direction."""

    def imbalance(difference):
        shift = np.log(len(forward) / len(backward)) - difference
        return expit(-forward - shift).sum() - expit(shift - backward).sum()

    return brentq(imbalance, -100, 100)


def chained(spring):
    """The free energies by Bennett's ratio between neighbours."""
    works = [(spring.draw(k)[0][k + 1], spring.draw(k + 1)[0][k]) for k in spring.windows[:-1]]
    return np.cumsum([0, *(bennett(*pair) for pair in works)])


def trapezoid(spring):
    means = [spring.draw(k)[1].mean() for k in spring.windows]
    return cumulative_trapezoid(means, spring.lambdas, initial=0)
