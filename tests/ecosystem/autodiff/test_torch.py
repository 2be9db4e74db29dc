import os
import subprocess
import sys

import numpy as np
import pytest
import torch
from autodiff_cases import CASES, differences, loss, run_manual
from numpy.testing import assert_allclose
from torch import func

import finrelax as fr
from finrelax.torch import dissipation

FIELDS = torch.tensor([0.5, 1.0, 2.0], dtype=torch.float64)


def cost(field, **keywords):
    return dissipation([0, 0], [field, -field], **{"n": 4, "log": True, **keywords})


def slope(field):
    d_final = fr.dissipation_gradient([0, 0], [float(field), -float(field)], 4, log=True)[2]
    return d_final[0] - d_final[1]


def leaf(value, dtype=torch.float64):
    return torch.tensor(value, dtype=dtype, requires_grad=True)


@pytest.mark.parametrize("case", CASES)
def test_values_and_derivatives(case):
    variables, fixed = CASES[case]
    leaves = {name: leaf(value) for name, value in variables.items()}
    work = dissipation(**leaves, **fixed)
    assert work.dtype == torch.float64
    assert_allclose(work.detach(), fr.dissipation(**variables, **fixed), rtol=1e-12)
    loss(work).backward()
    for name, expected in differences(variables, fixed).items():
        assert_allclose(leaves[name].grad.numpy(), expected, rtol=1e-6, atol=1e-8, strict=True)
    assert torch.autograd.gradcheck(
        lambda *values: dissipation(**dict(zip(leaves, values, strict=True)), **fixed),
        tuple(leaves.values()),
        check_batched_grad=True,
    )


def test_gradcheck_of_probabilities():
    ends = leaf([[0.9, 0.1], [0.5, 0.5]]), leaf([0.3, 0.7])
    # A longer step would take the sums out of their tolerance.
    assert torch.autograd.gradcheck(lambda p, q: dissipation(p, q, 2), ends, eps=1e-7)


@pytest.mark.parametrize("case", CASES)
def test_vmap_over_each_argument_is_a_loop(case):
    variables, fixed = CASES[case]
    tensors = {name: torch.tensor(value) for name, value in variables.items()}
    for name, value in tensors.items():

        def function(x, name=name):
            return loss(dissipation(**{**tensors, name: x}, **fixed))

        stacked = torch.stack([value, 1.5 * value, 2 * value], dim=-1)
        rows = torch.stack([func.grad(function)(stacked[..., k]) for k in range(3)])
        inside = func.vmap(func.grad(function), in_dims=-1)(stacked)
        outside = func.grad(lambda x: func.vmap(function, in_dims=-1)(x).sum())(stacked)
        assert_allclose(inside, rows, rtol=1e-8, atol=1e-12)
        assert_allclose(outside.movedim(-1, 0), rows, rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize("dtype", [torch.float32, torch.float16, torch.bfloat16])
def test_low_precision(dtype):
    field = leaf(2.0, dtype)
    work = cost(field)
    work.backward()
    assert (work.dtype, field.grad.dtype) == (torch.float32, dtype)
    assert work.item() == np.float32(fr.dissipation([0, 0], [2, -2], 4, log=True))
    assert field.grad.item() == pytest.approx(slope(2), rel=2 * torch.finfo(dtype).eps)


def test_other_kinds_of_argument():
    expected = fr.dissipation([9, 1], [3, 7], [1, 2], normalize=True)
    counts = torch.tensor([9, 0, 1])[::2]
    assert_allclose(dissipation(counts, [3, 7], torch.tensor([1, 2]), normalize=True), expected)
    assert_allclose(dissipation([9, 1], [3, 7], [1, 2], normalize=True), expected)
    work = dissipation(torch.tensor([0.90002, 0.1]), [0.3, 0.7], 2)
    assert work.item() == pytest.approx(0.28507, abs=1e-4)
    with torch.no_grad():
        assert not cost(leaf(2.0)).requires_grad
    assert dissipation(torch.zeros(0, 2), [0, 0], 2, log=True).shape == (0,)


def twice(function):
    def second(x):
        x = x.clone().requires_grad_()
        return torch.autograd.grad(torch.autograd.grad(function(x), x, create_graph=True), x)

    return second


@pytest.mark.parametrize(
    "second",
    [
        twice,
        lambda f: lambda x: torch.autograd.functional.hessian(f, x),
        lambda f: func.grad(func.grad(f)),
        lambda f: func.jacrev(func.jacrev(f)),
    ],
)
@pytest.mark.parametrize(
    "function", [cost, lambda x: cost(x) + x**2, lambda x: cost(1.0, beta=x) + x**2]
)
def test_second_derivatives_are_refused(second, function):
    with pytest.raises(NotImplementedError, match="first derivatives"):
        second(function)(FIELDS[2])


def test_a_mixed_second_derivative_is_refused():
    by_field = func.grad(lambda field, beta: cost(field, beta=beta))
    with pytest.raises(NotImplementedError, match="first derivatives"):
        func.grad(by_field, argnums=1)(FIELDS[2], FIELDS[0])


@pytest.mark.filterwarnings("ignore:`torch.jit.script` is deprecated")  # PyTorch calls it itself.
@pytest.mark.parametrize("transform", [func.jacfwd, func.hessian])
def test_forward_mode_is_refused(transform):
    with pytest.raises(NotImplementedError, match="no forward mode"):
        transform(cost)(FIELDS[2])


def test_a_product_with_the_jacobian_by_two_backward_passes_is_right():
    product = torch.autograd.functional.jvp(cost, FIELDS[2], FIELDS[0])[1]
    assert product.item() == pytest.approx(0.5 * slope(2))


def test_a_failed_problem_that_the_loss_ignores_adds_nothing():
    final = leaf([0.3, 0.7])
    dissipation([[0.9, 0.1], [0.9, 0.9]], final, 2, on_error="nan").nansum().backward()
    assert_allclose(final.grad, fr.dissipation_gradient([0.9, 0.1], [0.3, 0.7], 2)[2])


def test_bad_input():
    with pytest.raises(ValueError, match="normalize"):
        dissipation(leaf([0.9, 0.9]), [0.3, 0.7], 2)
    with pytest.raises(TypeError, match="complex"):
        dissipation(torch.tensor([1j, 0]), [0.3, 0.7], 2)
    with pytest.raises(TypeError, match="n is a count"):
        cost(1.0, n=leaf(2.0))


@pytest.mark.parametrize("case", CASES)
def test_the_compiler_takes_the_whole_graph(case):
    variables, fixed = CASES[case]
    leaves = {name: leaf(value) for name, value in variables.items()}
    torch.compiler.reset()
    compiled = torch.compile(
        lambda x: dissipation(**x, **fixed), backend="aot_eager", fullgraph=True
    )
    work = compiled(leaves)
    assert_allclose(work.detach(), fr.dissipation(**variables, **fixed), rtol=1e-12)
    loss(work).backward()
    for name, expected in differences(variables, fixed).items():
        assert_allclose(leaves[name].grad.numpy(), expected, rtol=1e-6, atol=1e-8, strict=True)


def test_the_compiler_with_transforms_and_sizes_that_change():
    slopes = torch.compile(
        func.vmap(func.grad(cost)), backend="aot_eager", fullgraph=True, dynamic=True
    )
    for fields in FIELDS, FIELDS[1:]:
        assert_allclose(slopes(fields), [slope(field) for field in fields])


def run_alone(script, *words):
    return subprocess.Popen(
        [sys.executable, "-c", script, *words], stderr=subprocess.PIPE, text=True
    )


def test_a_first_call_may_be_compiled_to_machine_code():
    script = """
import torch, finrelax.torch
cost = lambda h: finrelax.torch.dissipation([0, 0], h * torch.tensor([1, -1]), n=4, log=True) * 2
h = torch.tensor(2.0, requires_grad=True)
torch.compile(cost, fullgraph=True)(h).backward()
assert abs(h.grad - 0.1746) < 1e-3
"""
    with run_alone(script) as run:
        errors = run.communicate(timeout=600)[1]
    assert run.returncode == 0, errors


def test_a_tensor_that_is_spread_over_processes(tmp_path, monkeypatch):
    script = """
import sys, numpy as np, torch, torch.distributed as group, finrelax as fr
from torch.distributed.tensor import Shard, distribute_tensor, init_device_mesh
group.init_process_group("gloo", "file://" + sys.argv[2], rank=int(sys.argv[1]), world_size=2)
ends = np.random.default_rng(0).normal(size=(4, 6))
work, _, slopes = fr.dissipation_gradient(np.zeros(6), ends, 3, log=True)
for axis in 0, 1:
    spread = distribute_tensor(torch.tensor(ends), init_device_mesh("cpu", (2,)), [Shard(axis)])
    found = fr.torch.dissipation(np.zeros(6), spread.requires_grad_(), 3, log=True)
    found.sum().backward()
    assert np.allclose(found.detach().full_tensor(), work)
    assert np.allclose(spread.grad.full_tensor(), slopes)
group.destroy_process_group()
"""
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    for run in [run_alone(script, rank, str(tmp_path / "meeting")) for rank in "01"]:
        with run:
            errors = run.communicate(timeout=300)[1]
        assert run.returncode == 0, errors


def test_the_manual():
    names = run_manual("PyTorch")
    assert names["field"].grad.item() == pytest.approx(slope(2), rel=1e-6)


THREADS = """
import os
import numpy as np
{before}
import finrelax as fr

ends = np.random.default_rng(0).normal(size=(2, 20_000, 30))
def solve(threads):
    return [fr.dissipation(*x, 4, log=True, threads=threads) for x in (ends, ends.reshape(2, -1))]

alone = solve(1)
count = len(os.listdir("/proc/self/task"))
solve(4)
assert fr.build_info().openmp and len(os.listdir("/proc/self/task")) > count

import torch
torch.set_num_threads(3)
ones = torch.ones(400, 400)
for _ in range(3):
    assert (ones @ ones == 400).all() and torch.ones(10**6).sum() == 10**6
    assert all(map(np.array_equal, solve(4), alone))
    work = fr.torch.dissipation(*torch.from_numpy(ends), 4, log=True, threads=4)
    assert np.array_equal(work, alone[0]) and torch.get_num_threads() == 3
"""


@pytest.mark.parametrize("before", ["import torch", ""], ids=["first", "last"])
def test_threads_with_pytorch_imported(before):
    script, environment = THREADS.format(before=before), {**os.environ, "OMP_NUM_THREADS": "4"}
    run = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, timeout=300
    )
    assert (run.returncode, run.stderr) == (0, "")
