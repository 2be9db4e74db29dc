"""Warns of forces that are too large for OpenMM's GPU platforms.

Those hold each end's force in fixed point, which wraps around at 2³¹ kJ/mol/nm, and only then scale
it by the coupling. Between the ends, atoms that only one end repels can come close enough for that.
No expression can see a force, so the system itself cannot tell.
"""

import re
from typing import Any

from finrelax._base.caution import warn
from finrelax.openmm._systems import Split

_FIXED_POINT = ("CUDA", "HIP", "OpenCL")
#: A division by the distance, or a negative power of it. A soft core has neither.
_POLE = re.compile(r"/\s*\(*\s*r\s*(?:\^\s*\d+\s*)?(?![\w^.]|\s*[/+])|\br\s*\^\s*\(?\s*-")


def warn_of_hard_cores(openmm: Any, ends: Split) -> None:
    """Warn if such a platform is installed, and the ends have different hard cores."""
    platforms = map(openmm.Platform.getPlatform, range(openmm.Platform.getNumPlatforms()))
    exposed = [each.getName() for each in platforms if each.getName() in _FIXED_POINT]
    if exposed and (culprit := _hard_core(openmm, ends)):
        warn(
            f"{culprit} has a hard core that the ends do not share. Where atoms overlap, its force "
            f"passes the fixed-point limit of 2^31 on {' and '.join(exposed)}, and the forces are "
            "then wrong; give it a soft core, or run on the CPU platform"
        )


def _hard_core(openmm: Any, ends: Split) -> str | None:
    """Name what may repel without limit at one end alone."""
    for force in ends.initial + ends.final:
        # Its parameters may switch any pair off, so any difference between the ends counts.
        is_custom = isinstance(force, openmm.CustomNonbondedForce | openmm.CustomBondForce)
        if is_custom and _POLE.search(force.getEnergyFunction()):
            return f"the force {force.getEnergyFunction()!r}"
    appearing = _repelling(openmm, ends.initial) ^ _repelling(openmm, ends.final)
    return f"particle {min(appearing)}" if appearing else None


def _repelling(openmm: Any, forces: list[Any]) -> set[int]:
    """The particles that have a Lennard-Jones core."""
    return {
        index
        for force in forces
        if isinstance(force, openmm.NonbondedForce)
        for index in range(force.getNumParticles())
        if all(x / x.unit > 0 for x in force.getParticleParameters(index)[1:])
    }
