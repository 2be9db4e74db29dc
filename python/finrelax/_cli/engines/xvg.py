"""The header of a dhdl.xvg file of GROMACS. It is matched against patterns, and never evaluated."""

import re
from pathlib import Path
from typing import NamedTuple, NoReturn

from finrelax._cli.engines.run import NUMBER

Vector = tuple[float, ...]

_LAMBDA = r"\\xl\\f\{\}"
_NAME = r"[A-Za-z][\w-]*"
_NAMES = rf"{_NAME}|\({_NAME}(?:, *{_NAME})*\)"
_VECTOR = rf"{NUMBER}|\({NUMBER}(?:, *{NUMBER})*\)"
_TEMPERATURE = re.compile(rf"T = ({NUMBER}) \(K\)")
#: A run from init-lambda has neither a state nor names.
_SUBTITLE = re.compile(rf"(?:{_LAMBDA})? *(?:state (-?\d{{1,9}}): ({_NAMES}) )?= ({_VECTOR})")
_DERIVATIVE = re.compile(rf"dH/d{_LAMBDA} (?:({_NAME}) =|{_LAMBDA}) ({NUMBER})")
_ENERGY = re.compile(rf"\\xD\\f\{{\}}H {_LAMBDA} (?:to )?({_VECTOR})")
_SETTING = re.compile(r'^ *@ *(subtitle|s(\d{1,9}) legend) "(.*)$', re.MULTILINE)
#: GROMACS's name for a coupling that drives all the others.
_ONLY = "fep-lambda"


class Header(NamedTuple):
    """What the columns hold. They are numbered from 0, after the time."""

    width: int
    components: tuple[str, ...]
    temperature: float | None
    #: The run's own number and lambdas, if the subtitle has them.
    state: int | None
    own: Vector | None
    #: The lambdas of each column of energies.
    energies: dict[int, Vector]
    #: The column of each coupling's dH/dλ, and the lambda at which the run began.
    derivatives: dict[str, tuple[int, float]]
    #: In an expanded ensemble, the column that has each sample's state.
    visits: int | None


def starts_a_run(text: str) -> bool:
    """Whether some lines without numbers are a header, and not just comments."""
    return _SETTING.search(text) is not None


def read_header(path: Path, text: str) -> Header:
    subtitle, legends = "", {}
    for _, column, words in _SETTING.findall(re.sub(r"[ \t]+", " ", text)):
        if column:
            legends[int(column)] = words.rstrip('" ')
        else:
            subtitle = words.rstrip('" ')
    if any(_TEMPERATURE.search(legend) for legend in legends.values()):
        raise ValueError(
            f"{path} is from simulated tempering, and its states differ in temperature; run the "
            "leg at one temperature, with simulated-tempering = no"
        )

    temperature = _TEMPERATURE.search(subtitle)
    state, own = None, None
    components: tuple[str, ...] = ()
    if words := _TEMPERATURE.sub("", subtitle).strip():
        number, names, vector = _fields(path, _SUBTITLE, words)
        state = int(number) if number and int(number) >= 0 else None
        own, components = _vector(vector), tuple(re.findall(_NAME, names or _ONLY))

    energies, derivatives, visits = {}, {}, None
    for column, legend in sorted(legends.items()):
        if legend.startswith(r"\xD"):
            energies[column] = _vector(*_fields(path, _ENERGY, legend))
        elif slope := _DERIVATIVE.fullmatch(legend):
            derivatives[slope[1] or _ONLY] = column, float(slope[2])
        elif legend == "Thermodynamic state":
            visits = column
    if not legends and own is not None:  # A lone column gets no legend.
        derivatives[components[0]] = 0, own[0]

    components = components or tuple(derivatives)
    if not components:
        _refuse_without_names(path, bool(energies), temperature is not None and not legends)
    if sorted(legends) != list(range(len(legends))):
        raise ValueError(f"{path} has lost some of its legends; pass it as GROMACS wrote it")
    for row in (*energies.values(), *([] if own is None else [own])):
        if len(row) != len(components):
            raise ValueError(
                f"{path} has the couplings {', '.join(components)}, but a window at {row}; pass "
                "it as GROMACS wrote it"
            )
    kelvin = float(temperature[1]) if temperature else None
    return Header(len(legends) or 1, components, kelvin, state, own, energies, derivatives, visits)


def refuse_slow_growth(path: Path) -> NoReturn:
    raise ValueError(
        f"{path} is from a run whose lambda kept moving, so it sampled no window; run each window "
        "with delta-lambda = 0"
    )


def _refuse_without_names(path: Path, has_energies: bool, is_bare: bool) -> NoReturn:
    if has_energies:
        raise ValueError(f"{path} does not name its couplings; run with dhdl-derivatives = yes")
    if is_bare:
        refuse_slow_growth(path)
    raise ValueError(
        f"{path} has no legends of dH/dl or of energies in other windows; pass the dhdl.xvg of a "
        "run with free-energy = yes, written with -xvg xmgrace, which is the default"
    )


def _fields(path: Path, pattern: re.Pattern[str], words: str) -> tuple[str, ...]:
    match = pattern.fullmatch(words)
    if match is None:
        raise ValueError(
            f'the header of {path} has "{words[:200]}", where plain lambdas belong; pass the file '
            "as GROMACS wrote it, with -xvg xmgrace, which is the default"
        )
    return match.groups("")


def _vector(text: str) -> Vector:
    return tuple(float(word) for word in text.strip("()").split(","))
