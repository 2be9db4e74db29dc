import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from autodiff_cases import CASES, differences, loss, run_manual
from numpy.testing import assert_allclose

import finrelax as fr
from finrelax.jax import dissipation

FIELDS = np.array([0.5, 1.0, 2.0])


@pytest.fixture(autouse=True)
def _double():
    jax.config.update("jax_enable_x64", True)


def cost(field, **keywords):
    return dissipation([0, 0], [field, -field], **{"n": 4, "log": True, **keywords})


def slope(field):
    d_final = fr.dissipation_gradient([0, 0], [field, -field], 4, log=True)[2]
    return d_final[0] - d_final[1]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("compiled", [False, True])
def test_values_and_derivatives(case, compiled):
    variables, fixed = CASES[case]
    wrap = jax.jit if compiled else lambda function: function
    arrays = jax.tree.map(jnp.asarray, variables)
    work = wrap(lambda x: dissipation(**x, **fixed))(arrays)
    assert work.dtype == np.float64
    assert np.array_equal(work, fr.dissipation(**variables, **fixed))
    for mode in (jax.grad, jax.jacfwd):
        gradient = wrap(mode(lambda x: loss(dissipation(**x, **fixed))))(arrays)
        for name, expected in differences(variables, fixed).items():
            assert_allclose(gradient[name], expected, rtol=1e-6, atol=1e-8, strict=True)


@pytest.mark.parametrize("case", CASES)
def test_vmap_over_each_argument_is_a_loop(case):
    variables, fixed = CASES[case]
    for name, value in variables.items():

        def function(x, name=name):
            others = jax.tree.map(jnp.asarray, variables)
            return loss(dissipation(**{**others, name: x}, **fixed))

        stacked = jnp.stack([value, 1.5 * value, 2 * value], axis=-1)
        rows = [jax.value_and_grad(function)(stacked[..., k]) for k in range(3)]
        work, gradient = jax.vmap(jax.value_and_grad(function), in_axes=-1)(stacked)
        assert_allclose(work, [row[0] for row in rows], rtol=1e-11)
        assert_allclose(gradient, [row[1] for row in rows], rtol=1e-8, atol=1e-12)


def test_nested_transforms():
    expected = [slope(field) for field in FIELDS]
    assert_allclose(jax.jit(jax.grad(lambda x: jax.vmap(cost)(x).sum()))(FIELDS), expected)
    assert_allclose(jax.lax.map(jax.grad(jax.checkpoint(jax.jit(cost))), FIELDS), expected)

    def scanned(fields):
        return jax.lax.scan(lambda total, x: (total + cost(x), None), 0.0, fields)[0]

    assert_allclose(jax.grad(scanned)(FIELDS), expected)
    over_n = jax.vmap(lambda x, n: cost(x, n=n), (None, 0))
    table = jax.jit(jax.vmap(over_n, (0, None)))(FIELDS, jnp.arange(2))
    ends = np.stack([FIELDS, -FIELDS], axis=-1)[:, None]
    assert_allclose(table, fr.dissipation([0, 0], ends, np.arange(2), log=True), rtol=1e-11)


@pytest.mark.parametrize("x64", [False, True])
@pytest.mark.parametrize("dtype", [jnp.float32, jnp.float16, jnp.bfloat16])
def test_low_precision(x64, dtype):
    jax.config.update("jax_enable_x64", x64)
    work, gradient = jax.jit(jax.value_and_grad(cost))(jnp.asarray(2, dtype))
    assert (work.dtype, gradient.dtype) == (np.float32, dtype)
    assert work == np.float32(fr.dissipation([0, 0], [2, -2], 4, log=True))
    assert float(gradient) == pytest.approx(slope(2.0), rel=2 * float(jnp.finfo(dtype).eps))


def test_float32_probabilities_keep_their_tolerance_and_constants_their_digits():
    jax.config.update("jax_enable_x64", False)
    initial = jnp.array([0.90002, 0.1])
    assert float(jax.jit(dissipation)(initial, jnp.array([0.3, 0.7]), 2)) == pytest.approx(
        0.28507, abs=1e-4
    )
    work = dissipation(jnp.zeros(2), 1e9 + np.array([2.0, -2.0]), 4, log=True)
    assert work == np.float32(fr.dissipation([0, 0], [2, -2], 4, log=True))


@pytest.mark.parametrize(
    "second",
    [
        jax.hessian,
        lambda f: jax.grad(jax.grad(f)),
        lambda f: jax.jacfwd(jax.jacfwd(f)),
        lambda f: jax.grad(jax.jacfwd(f)),
        lambda f: jax.grad(jax.jit(jax.grad(jax.jit(f)))),
    ],
)
@pytest.mark.parametrize("function", [cost, lambda x: cost(1.0, beta=x) + x**2])
def test_second_derivatives_are_refused(second, function):
    with pytest.raises(NotImplementedError, match="first derivatives"):
        second(function)(2.0)


def test_an_infinite_slope_of_an_end_held_still_does_no_harm():
    initial, final = jnp.array([0.0, 1.0]), jnp.array([1.0, 2.0])
    expected = fr.dissipation_gradient(initial, final, 2, normalize=True)[2]
    function = jax.jit(lambda p, q: dissipation(p, q, 2, normalize=True))
    assert_allclose(jax.jacfwd(function, argnums=1)(initial, final), expected)


def test_bad_input():
    bad = jnp.array([[0.9, 0.1], [0.9, 0.9]])
    with pytest.raises(ValueError, match="normalize"):
        jax.grad(lambda p: dissipation(p, [0.3, 0.7], 2).sum())(bad)
    with pytest.raises(jax.errors.JaxRuntimeError, match="normalize"):
        jax.jit(lambda p: dissipation(p, [0.3, 0.7], 2))(bad).block_until_ready()
    work = jax.jit(lambda p: dissipation(p, [0.3, 0.7], 2, on_error="nan"))(bad)
    assert_allclose(work, [0.285066, np.nan], atol=1e-6)
    with pytest.raises(ValueError, match="do not broadcast"):
        jax.jit(lambda p: dissipation(p, [0.3, 0.7], [1, 2, 3]))(bad)
    with pytest.raises(ValueError, match="no axes"):
        dissipation(jnp.array(1.0), [1.0], 2)
    with pytest.raises(TypeError, match="complex"):
        dissipation(bad * 1j, [0.3, 0.7], 2)
    with pytest.raises(TypeError, match="n is a count"):
        jax.grad(lambda n: cost(1.0, n=n))(2.0)


HOSTS = {
    "one core": """
os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
import jax
step = jax.jit(jax.value_and_grad(lambda x: work(jax.numpy.tanh(x)).sum()))
for shape in 2 * [(100, 100), (100, 260), (300, 1000)]:
    x = jax.numpy.asarray(rng.normal(size=shape))
    for _ in range(5):
        total, slopes = step(x)
        x -= 0.1 * slopes
    assert np.isfinite(total)
""",
    "64 bits in a context": """
import jax
with jax.enable_x64(True):
    x = rng.normal(size=(600, 1000))
    for _ in range(3):
        found = jax.jit(lambda x: work(x @ x.T @ x / 1e4))(jax.numpy.asarray(x) + 0)
        assert np.allclose(found, exact(x @ x.T @ x / 1e4)[0], rtol=1e-11, atol=0)
""",
    "two devices": """
os.environ["XLA_FLAGS"] = "--xla_force_host_platform_device_count=2"
import jax
from jax.sharding import AxisType, NamedSharding, PartitionSpec
x, rows = rng.normal(size=(4, 6)).astype(np.float32), PartitionSpec("rows")
slopes = jax.grad(lambda x: work(x).sum())
for kind in AxisType.Auto, AxisType.Explicit:
    mesh = jax.make_mesh((2,), ("rows",), (kind,))
    spread = jax.device_put(x, NamedSharding(mesh, rows))
    def by_shard(function):
        return jax.shard_map(function, mesh=mesh, in_specs=rows, out_specs=rows)
    with jax.set_mesh(mesh):
        for each in slopes, by_shard(slopes), by_shard(jax.vmap(jax.grad(work))):
            assert np.allclose(jax.jit(each)(spread), exact(x)[2], atol=1e-7)
        outside = jax.grad(lambda x: by_shard(work)(x).sum())
        assert np.allclose(jax.jit(outside)(spread), exact(x)[2], atol=1e-7)
        assert np.allclose(by_shard(work)(spread), exact(x)[0])
        assert np.allclose(slopes(spread), exact(x)[2], atol=1e-7)
""",
}


@pytest.mark.parametrize("host", HOSTS)
def test_hosts(host):
    prologue = """
import os, numpy as np, finrelax as fr
rng = np.random.default_rng(0)
work = lambda x: fr.jax.dissipation(np.zeros(x.shape[-1]), x, 4, log=True, threads=1)
exact = lambda x: fr.dissipation_gradient(np.zeros(x.shape[-1]), x, 4, log=True)
"""
    words = [sys.executable, "-c", prologue + HOSTS[host]]
    run = subprocess.run(words, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr


def test_the_manual():
    jax.config.update("jax_enable_x64", False)
    assert_allclose(run_manual("JAX")["slopes"], [slope(field) for field in FIELDS], rtol=1e-6)
