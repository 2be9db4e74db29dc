"""Runs a schedule in OpenMM, which is an optional extra. Energies are in kJ/mol."""

from typing import Any

import numpy as np

from finrelax._base.arguments import describe
from finrelax._base.optional import optional
from finrelax._base.types import Array
from finrelax._solver import Schedule
from finrelax.openmm._frames import frames
from finrelax.openmm._hard_cores import warn_of_hard_cores
from finrelax.openmm._mixing import MAX_INTERMEDIARIES, mixing_force
from finrelax.openmm._systems import add_ends, split

__all__ = ["build_system", "gaps"]


def build_system(initial_system: Any, final_system: Any, schedule: Schedule) -> Any:
    """Return one ``openmm.System`` that holds every stage of a schedule.

    After ``context.setParameter("finrelax_stage", i)``, its potential energy is
    ``schedule.energy(i, h_initial, h_final)``, and its forces are that energy's. The stages run
    from 0, the default, to n + 1. The system is made of stock forces, so it serialises, and runs
    where finrelax is not installed. Forces that the two ends share are evaluated once.

    Parameters
    ----------
    initial_system, final_system : openmm.System
        The two ends, which are copied and not changed. They must agree in their particles,
        virtual sites, constraints, periodic box, barostat and thermostat.
    schedule : Schedule
        For energies in kJ/mol, so its `beta` is 1 / RT in mol/kJ: 0.4009 at 300 K.

    Raises
    ------
    ValueError
        If the ends differ in something that a schedule cannot mix. The message names it.

    Warns
    -----
    UserWarning
        If OpenMM has a GPU platform, and only one end keeps some atoms apart with a hard core.

    Examples
    --------
    >>> import openmm
    >>> from finrelax.openmm import build_system
    >>> def trap(centre):
    ...     system, force = openmm.System(), openmm.CustomExternalForce(f"50*(x - {centre})^2")
    ...     force.addParticle(system.addParticle(1.0))
    ...     system.addForce(force)
    ...     return system
    >>> schedule = fr.Schedule([2.2, 2.2], beta=0.4009)
    >>> system = build_system(trap(0), trap(0.3), schedule)
    >>> platform = openmm.Platform.getPlatformByName("Reference")
    >>> context = openmm.Context(system, openmm.VerletIntegrator(0.001), platform)
    >>> context.setPositions([[0.1, 0, 0]])
    >>> context.setParameter("finrelax_stage", 1)
    >>> energy = context.getState(getEnergy=True).getPotentialEnergy()
    >>> abs(energy / energy.unit - schedule.energy(1, 0.5, 2.0)) < 1e-5
    True
    """
    openmm = _openmm()
    if not isinstance(schedule, Schedule):
        raise TypeError(
            f"schedule is {describe(schedule)}; pass a Schedule, such as fit_schedule returns"
        )
    if schedule.n > MAX_INTERMEDIARIES:
        raise ValueError(
            f"the schedule has {schedule.n} intermediaries; a system holds at most "
            f"{MAX_INTERMEDIARIES}, so fit one with fewer"
        )
    ends = split(openmm, initial_system, final_system)
    warn_of_hard_cores(openmm, ends)
    mixer = mixing_force(openmm, schedule)
    mixer.setName("finrelax")
    mixer.setForceGroup(min((f.getForceGroup() for f in ends.initial + ends.final), default=0))
    add_ends(openmm, mixer, ends)
    ends.shared.addForce(mixer)
    return ends.shared


def gaps(
    initial_system: Any,
    final_system: Any,
    positions: Any,
    box_vectors: Any = None,
    *,
    platform: Any = None,
) -> Array:
    """Return ``h_final - h_initial`` in kJ/mol for each sampled frame, as `fit_schedule` takes it.

    Only the forces that differ between the ends are evaluated. Virtual sites are placed afresh.

    Parameters
    ----------
    initial_system, final_system : openmm.System
        As in `build_system`.
    positions : array_like, shape (frames, particles, 3), or iterable of frames
        In nm, unless they carry a unit. A frame may be an ``openmm.State``, which brings its own
        box. Frames are read one at a time, so a generator may run the dynamics between them.
    box_vectors : array_like, shape (frames, 3, 3) or (3, 3), optional
        The default is the systems' own box. With a barostat, frames that are not States need it.
    platform : openmm.Platform or str, optional
        The default is OpenMM's fastest.

    Returns
    -------
    ndarray, shape (frames,)

    Examples
    --------
    >>> import openmm
    >>> from finrelax.openmm import gaps
    >>> free, pulled = openmm.System(), openmm.System()
    >>> pull = openmm.CustomExternalForce("-10*x")
    >>> _ = free.addParticle(1.0), pull.addParticle(pulled.addParticle(1.0)), pulled.addForce(pull)
    >>> gaps(free, pulled, [[[0.5, 0, 0]], [[2.0, 0, 0]]], platform="Reference")
    array([ -5., -20.])
    """
    openmm = _openmm()
    ends = split(openmm, initial_system, final_system)
    system = ends.shared
    box_moves = any("Barostat" in type(force).__name__ for force in system.getForces())
    while system.getNumForces():
        system.removeForce(0)
    difference = openmm.CustomCVForce("h_final - h_initial")
    add_ends(openmm, difference, ends)
    system.addForce(difference)
    if isinstance(platform, str):
        platform = openmm.Platform.getPlatformByName(platform)
    chosen = () if platform is None else (platform,)
    context = openmm.Context(system, openmm.VerletIntegrator(0.001), *chosen)

    result = []
    for frame, box in frames(openmm, positions, box_vectors, system.getNumParticles()):
        if box is not None:
            context.setPeriodicBoxVectors(*box)
        elif box_moves:
            raise ValueError(
                "the systems have a barostat, so each frame has a box of its own; "
                "pass box_vectors, or pass the frames as openmm.State objects"
            )
        context.setPositions(frame)
        context.computeVirtualSites()
        energy = context.getState(getEnergy=True).getPotentialEnergy()
        result.append(energy.value_in_unit(openmm.unit.kilojoule_per_mole))
    return np.array(result, dtype=np.float64)


def _openmm() -> Any:
    return optional("openmm", "openmm", "finrelax.openmm needs OpenMM")
