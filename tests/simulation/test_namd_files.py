"""NAMD's files: forward, backward and interleaved, whole and restarted."""

import numpy as np
import pytest
from written import KCAL, Spring, answer, chained, edit, refusal

SPRING = Spring(samples=100)


def window(spring, k, to, back=None, equilibrates=True):
    """Each sample's steps are ten apart. With `back`, it is written in both directions."""
    energies, at = KCAL * spring.draw(k)[0], spring.lambdas

    def row(kind, step, energy):
        return f"{kind}: {step:6d}   1.0   1.0   2.0   2.0 {energy:14.8f}   0.0   300.1   0.0\n"

    text = f"#NEW FEP WINDOW: LAMBDA SET TO {at[k]:g} LAMBDA2 {at[to]:g}"
    text += "\n" if back is None else f" LAMBDA_IDWS {at[back]:g}\n"
    if equilibrates:
        text += row("FepEnergy", 0, 99) + "#STARTING COLLECTION OF ENSEMBLE AVERAGE\n"
    for j in range(spring.samples):
        text += row("FepEnergy", 10 + 10 * j, energies[to, j])
        text += "" if back is None else row("FepE_back", 15 + 10 * j, energies[back, j])
    return text + f"#Free energy change for lambda window [ {at[k]:g} {at[to]:g} ] is 0\n"


def interleaved(spring=SPRING, **how):
    last = spring.windows[-1]
    inner = (window(spring, k, k + 1, k - 1, **how) for k in range(1, last))
    return [window(spring, 0, 1, **how), *inner, window(spring, last, last - 1, **how)]


def save(folder, texts):
    paths = [folder / f"run{5 * k}.fepout" for k in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    return paths[::-1]


def assert_right(found, spring=SPRING):
    assert (found["lambdas_as_run"], found["engine"]) == (spring.lambdas.tolist(), "namd")
    np.testing.assert_allclose(found["free_energies"], chained(spring), atol=1e-6)


@pytest.mark.parametrize("lambdas", [SPRING.lambdas, SPRING.lambdas[::-1], [0, 0.3, 1]])
@pytest.mark.parametrize("equilibrates", [True, False])
def test_interleaved_windows(tmp_path, lambdas, equilibrates):
    spring = Spring(lambdas, samples=100)
    texts = interleaved(spring, equilibrates=equilibrates)
    assert_right(answer(save(tmp_path, texts)), spring)
    assert_right(answer(save(tmp_path, ["\n".join(texts)]), "--engine", "namd"), spring)


def test_a_forward_run_with_its_backward_one(tmp_path):
    forward = "".join(window(SPRING, k, k + 1) for k in range(4))
    backward = "".join(window(SPRING, k, k - 1) for k in range(4, 0, -1))
    files = save(tmp_path, [backward, forward])
    assert_right(answer(files))
    assert answer(files, "--skip", 400)["counts"] == [60, 120, 120, 120, 60]
    works = [SPRING.draw(k)[0][k + 1] for k in range(4)]
    found = answer(files[:1])
    assert found["counts"] == [100, 100, 100, 100, 0]
    assert np.diff(found["free_energies"]) == pytest.approx(
        -np.log(np.exp(-np.array(works)).mean(1))
    )
    assert answer(files[1:], warning="one direction")["lambdas_as_run"] == [1, 0.75, 0.5, 0.25, 0]
    answer(save(tmp_path, interleaved()[:-1]), warning="no file has samples of window 4")


def test_restarts_and_windows_without_a_first_or_last_line(tmp_path):
    texts = interleaved()
    lines = texts[1].splitlines(keepends=True)
    texts[1:2] = "".join(lines[:50]), "".join(lines[50:90]), "".join(lines[90:])
    texts[4] = texts[4].partition("\n")[2]
    texts[5] = texts[5].partition("#Free")[0]
    files = save(tmp_path, texts)
    assert_right(answer(files))
    files[-2].write_text(texts[1] + lines[50][:48])
    assert_right(answer(files, warning="1 sample is damaged or unfinished"))
    assert "not their lambdas" in refusal(files[-3:-2])
    assert "ends in" in refusal([files[-2], files[-5]])


def test_a_window_that_was_killed_while_it_equilibrated(tmp_path):
    texts = interleaved()
    files = save(tmp_path, [texts[0].partition("#STARTING")[0] + "".join(texts)])
    assert_right(answer(files, warning="ends before it is in equilibrium"))


def test_the_lines_and_the_temperature(tmp_path):
    files = save(tmp_path, interleaved())
    found = answer(files, "-n", 2)
    start, _, rest = found["input"][1].partition("{")
    values, _, end = rest.partition("}")
    assert (start, end) == ("runFEPlist ", " $numSteps true")
    np.testing.assert_allclose(np.array(values.split(), float), found["lambdas"], atol=5e-5)
    answer(files, "-T", 310, warning="the run was at about 300 K")
    assert "is NAMD output" in refusal(files, "--engine", "amber")
    edit(files[0], "SET TO 1", "SET TO 2-1")
    assert "plain lambdas" in refusal(files)
