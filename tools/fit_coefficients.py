"""Fit the kernels' polynomials and print cpp/src/kernels/coefficients.hpp.

Usage: python tools/fit_coefficients.py | clang-format > cpp/src/kernels/coefficients.hpp
"""

from collections.abc import Callable, Sequence

import mpmath as mp

Function = Callable[[mp.mpf], mp.mpf]
mp.mp.dps = 150


def table(name: str, meaning: str, error: mp.mpf, coefficients: Sequence[mp.mpf]) -> str:
    values = ", ".join(repr(float(c)) for c in coefficients)
    comment = f"// {meaning}; error {mp.nstr(error, 2)}."
    return f"{comment}\ninline constexpr double {name}[] = {{{values}}};\n"


def polynomial(name: str, meaning: str, f: Function, span: Sequence[float], degree: int) -> str:
    """Interpolate at Chebyshev points, which is within a small factor of minimax."""
    coefficients, error = mp.chebyfit(f, span, degree + 1, error=True)
    return table(name, meaning, error, coefficients)


def guess(name: str, meaning: str, w: Function, points: Sequence[mp.mpf], degree: int) -> str:
    """Fit a rational function to w(x) / x, by Lawson's reweighted least squares.

    It minimises the largest relative error that the kernels' step of fifth order leaves.
    """
    values = [w(x) / x for x in points]
    slopes = [1 / abs(1 + w(x)) for x in points]
    harms = [mp.root(q / 5 + q**4, 5) for q in slopes]
    weights = [mp.mpf(1)] * len(points)
    denominators = [(2 + abs(x)) ** degree for x in points]
    for _ in range(40):
        rows, targets = [], []
        for i, (x, y) in enumerate(zip(points, values, strict=True)):
            scale = harms[i] * mp.sqrt(weights[i]) / (y * denominators[i])
            powers = [scale * x**k for k in range(degree, -1, -1)]
            rows.append(powers + [-y * power for power in powers[1:]])
            targets.append(y * powers[0])
        solution = list(mp.lu_solve(mp.matrix(rows), mp.matrix(targets)))
        top, bottom = solution[: degree + 1], [mp.mpf(1), *solution[degree + 1 :]]
        denominators = [mp.polyval(bottom, x) for x in points]
        errors = [
            harm * abs(mp.polyval(top, x) / (d * y) - 1)
            for x, y, d, harm in zip(points, values, denominators, harms, strict=True)
        ]
        weights = [weight * e / max(errors) for weight, e in zip(weights, errors, strict=True)]
    left = max(errors) ** 5
    return table(f"{name}Top", f"{meaning}, once refined", left, top) + table(
        f"{name}Bottom", "Its denominator", left, bottom
    )


def graded(pole: float, low: float, high: float) -> list[mp.mpf]:
    """Points from low to high, spaced geometrically away from a singularity."""
    return [pole + mp.exp(s) for s in mp.linspace(mp.log(low - pole), mp.log(high - pole), 150)]


def near_branch(branch: int) -> Function:
    return lambda p: (
        (mp.lambertw((p * p / 2 - 1) / mp.e, branch).real + 1) / p if p else 1 + 2 * branch
    )


def main() -> None:
    tables = [
        polynomial(
            "kExpTail", "(e^x - 1 - x) / x^2 for |x| <= log(2) / 2",
            lambda x: mp.hyp1f1(1, 3, x) / 2, [-0.3467, 0.3467], 9,
        ),
        polynomial(
            "kRoughExpTail", "The same, roughly",
            lambda x: mp.hyp1f1(1, 3, x) / 2, [-0.3467, 0.3467], 2,
        ),
        polynomial(
            "kAtanhTail", "2 (atanh(s) - s) / s^3 in s^2, for |s| <= 3 - sqrt(8)",
            lambda z: 2 * mp.hyp2f1(1, 1.5, 2.5, z) / 3, [0, 0.02944], 6,
        ),
        polynomial(
            "kRoughLog", "log(1 + f) / f for f in [-1/4, 1/2]",
            lambda f: mp.hyp2f1(1, 1, 2, -f), [-0.25, 0.5], 5,
        ),
        polynomial("kCrudeLog", "log x for x in [1, 2]", mp.log, [1, 2], 2),
        polynomial(
            "kUpperNearBranch", "(W_0(x) + 1) / p in p = sqrt(2 (e x + 1)), for x <= -0.3",
            near_branch(0), [0, 0.608], 14,
        ),
        polynomial(
            "kLowerNearBranch", "(W_-1(x) + 1) / p, likewise", near_branch(-1), [0, 0.608], 18
        ),
        guess(
            "kUpperGuess", "W_0(x) / L in L = log(1 + 2 x), for x >= -0.3",
            lambda s: mp.lambertw(mp.expm1(s) / 2).real, graded(-1.33, -0.917, 1e6), 4,
        ),
        guess(
            "kLowerGuess", "W_-1(x) / L in L = -log(-x), for x >= -0.3",
            lambda s: mp.lambertw(-mp.exp(-s), -1).real, graded(1, 1.2, 745), 3,
        ),
    ]  # fmt: skip
    print("// Written by tools/fit_coefficients.py. Highest power first.\n#pragma once\n")
    print("namespace finrelax::kernels {\n")
    print("\n".join(tables))
    print("}  // namespace finrelax::kernels")


if __name__ == "__main__":
    main()
