"""`solve_controlled` on cold, rough landscapes, where most descents end in a poor minimum."""

import os
import subprocess
import sys

import numpy as np
import pytest
from landscapes import landscape, work_of
from numpy.testing import assert_allclose

import finrelax as fr

#: By the seed of `landscape`: the least work that any search has found, with many times the effort.
BEST_KNOWN = {
    1: 3.705600,
    30: 5.465709,
    97: 110.3267,
    102: 2445.691,
    114: 3.594895,
    141: 196.1266,
    142: 109.0611,
    149: 0.8855573,
    153: 27767.21,
    209: 10.76128,
    236: 5474.817,
    239: 12.11020,
    253: 2277.145,
    254: 6.050856,
    267: 1.855201,
}


def jiggled(ends, seed):
    """Ends that differ by an ulp, as they would after another machine's rounding."""
    return np.nextafter(ends, ends + np.random.default_rng(seed).integers(-1, 2, ends.shape))


def least_work(ends, n, controls, bounds=None):
    protocol = fr.solve_controlled(*ends, n, controls, bounds=bounds, log=True, threads=1)
    made = work_of(protocol.parameters, ends, np.array(controls))
    assert_allclose(made, protocol.dissipated_work, rtol=1e-5)
    return protocol.dissipated_work


def parabolas(scale, seed):
    rng = np.random.default_rng([scale, seed])
    x = np.linspace(-1, 1, rng.choice([5, 9, 17, 33, 100, 300, 600]))
    return scale * rng.normal(size=(2, len(x))), [x, x * x]


@pytest.mark.parametrize("rounding", range(3))
@pytest.mark.parametrize(("scale", "seed", "best_known"), [(300, 25, 18.65), (3000, 16, 120.6)])
def test_rounding_does_not_decide_the_minimum(scale, seed, best_known, rounding):
    ends, controls = parabolas(scale, seed)
    three, four = (least_work(jiggled(ends, rounding), n, controls) for n in (3, 4))
    assert four <= three <= best_known


def test_the_instruction_set_does_not_decide_the_minimum():
    script = "import test_cold as t; e, c = t.parabolas(3000, 16); print(t.least_work(e, 4, c))"
    environment = {"FINRELAX_ISA": "baseline", "PYTHONPATH": os.pathsep.join(sys.path)}
    printed = subprocess.check_output([sys.executable, "-c", script], env=os.environ | environment)
    ends, controls = parabolas(3000, 16)
    assert_allclose(float(printed), least_work(ends, 4, controls), rtol=1e-5)


@pytest.mark.parametrize("seed", BEST_KNOWN)
def test_the_best_known_work_is_reached(seed):
    assert least_work(*landscape(seed)) <= BEST_KNOWN[seed] * (1 + 1e-4)


@pytest.mark.parametrize("seed", [0, 4, 12, 20, 28, 32, 44, 48])
def test_one_control_never_loses_to_a_fine_menu(seed):
    """The menu has each setting at which the likeliest state changes, and many around each."""
    ends, n, controls, bounds = landscape(seed)
    ends, knob = ends[:, :100], controls[0, :100]
    first, second = np.triu_indices(knob.size, 1)
    ties = (ends[1, first] - ends[1, second]) / (knob[first] - knob[second])
    leading = ends[1, first] - ties * knob[first] >= (ends[1] - np.outer(ties, knob)).max(1) - 1e-6
    offsets = np.outer(1 / (knob[first] - knob[second])[leading], np.linspace(-12, 12, 25))
    settings = (ties[leading, None] + offsets).ravel().clip(*(bounds or (-np.inf, np.inf)))
    menu = fr.solve_menu(*ends, n, np.outer(settings, knob) - ends[1], log=True)
    assert least_work(ends, n, [knob], bounds) <= menu.dissipated_work + 1e-8


@pytest.mark.parametrize("seed", [1, 30, 97, 141, 149, 253])
def test_a_further_intermediary_never_adds_work(seed):
    ends, _, controls, bounds = landscape(seed)
    works = [least_work(ends, n, controls, bounds) for n in range(1, 7)]
    assert np.all(np.diff(works) <= 1e-10 * works[-1])


def test_many_states_agree_with_their_levels():
    """Only the whole problem is lumped, and it has several minima."""
    rng = np.random.default_rng(0)
    x = np.linspace(-3, 3, 301)
    ends = np.array([-8 * (x**2 - 1) ** 2 + 5 * x, -2 * (x**2 - 2) ** 2])
    controls, counts = np.array([x, x**2]), rng.integers(10, 30, x.size)
    whole = least_work(np.repeat(ends, counts, axis=1), 3, np.repeat(controls, counts, axis=1))
    levels = fr.solve_controlled(*ends, 3, controls, weights=counts, log=True)
    assert_allclose(whole, levels.dissipated_work, rtol=1e-10)
