"""The mixed system, against the two ends in Contexts of their own."""

import copy
import pickle
import sys
import warnings

import numpy as np
import openmm
import pytest
from numpy.testing import assert_allclose
from openmm import app, unit

import finrelax as fr
from finrelax.openmm import build_system, gaps

BETA = 1 / 2.494
# Where a GPU platform is installed. These tests name their own.
pytestmark = pytest.mark.filterwarnings("ignore:.*has a hard core")


def schedule_of(n, distance=3.0, beta=BETA, difference=0.0):
    x = np.linspace(-10, 10 + distance, 300)
    protocol = fr.solve(-(x**2) / 2, -((x - distance) ** 2) / 2, n, log=True)
    return fr.Schedule(protocol.constants, beta=beta, free_energy_difference=difference)


def context_of(system, platform="Reference", integrator=None):
    integrator = integrator or openmm.VerletIntegrator(0.001)
    return openmm.Context(system, integrator, openmm.Platform.getPlatformByName(platform))


def evaluate(context, positions, box=None, groups=-1):
    if box is not None:
        context.setPeriodicBoxVectors(*box)
    context.setPositions(positions)
    context.computeVirtualSites()
    state = context.getState(getEnergy=True, getForces=True, groups=groups)
    return (
        state.getPotentialEnergy().value_in_unit_system(unit.md_unit_system),
        state.getForces(asNumpy=True).value_in_unit_system(unit.md_unit_system),
    )


def assert_follows(mixed, ends, schedule, positions, box=None, atol=1e-8):
    (h0, f0), (h1, f1) = (evaluate(context_of(end), positions, box) for end in ends)
    for i in range(schedule.n + 2):
        mixed.setParameter("finrelax_stage", i)
        energy, forces = evaluate(mixed, positions, box)
        s = schedule.coupling(i, h0, h1)
        assert energy == pytest.approx(schedule.energy(i, h0, h1), abs=atol, rel=0)
        assert_allclose(forces, (1 - s) * f0 + s * f1, atol=atol, rtol=0)


def system_of(*forces, particles=2):
    system = openmm.System()
    for _ in range(particles):
        system.addParticle(12.0)
    for force in forces:
        system.addForce(force)
    return system


def field(energy, **parameters):
    force = openmm.CustomExternalForce(energy)
    force.addParticle(0)
    for name, default in parameters.items():
        force.addGlobalParameter(name, default)
    return force


def first_force(system, kind):
    return next(force for force in system.getForces() if isinstance(force, kind))


@pytest.fixture(scope="module")
def water():
    """Rigid four-site water with PME and a barostat. One molecule loses a tenth of its charges."""
    model, force_field = app.Modeller(app.Topology(), []), app.ForceField("tip4pew.xml")
    model.addSolvent(force_field, model="tip4pew", boxSize=openmm.Vec3(1, 1, 1))
    initial = force_field.createSystem(model.topology, app.PME, 0.4, ewaldErrorTolerance=0.01)
    initial.addForce(openmm.MonteCarloBarostat(1, 300, 2))
    final = copy.deepcopy(initial)
    nonbonded = first_force(final, openmm.NonbondedForce)
    for atom in range(4):
        charge, sigma, epsilon = nonbonded.getParticleParameters(atom)
        nonbonded.setParticleParameters(atom, 0.9 * charge, sigma, epsilon)
    return (initial, final), np.array(model.positions.value_in_unit(unit.nanometer))


@pytest.mark.parametrize(
    "schedule",
    [
        schedule_of(0),
        schedule_of(1, difference=5.0),
        schedule_of(4, distance=10, difference=-3e4),
        schedule_of(3, distance=0.01, beta=4.0),
        schedule_of(100, distance=20),
        fr.Schedule([1.0] * 4),
    ],
    ids=repr,
)
def test_energy_and_forces_for_any_gap(schedule):
    # The end energies are x and y, so the force's components are the two ends' shares.
    context = context_of(build_system(system_of(field("x")), system_of(field("y")), schedule))
    rng = np.random.default_rng(0)
    near = np.r_[0, -1e-300, rng.uniform(-90, 120, 60), rng.uniform(-8, 8, 40)]
    far = 10 ** np.r_[rng.uniform(2, 25, 20), rng.uniform(25, 307, 20), 307.6]
    n = schedule.n
    for i in {0, 1, n // 2, n, n + 1}:
        context.setParameter("finrelax_stage", i)
        for gap in np.r_[near / schedule.beta + schedule.free_energy_difference, far, -far]:
            h = max(-gap, 0.0), max(gap, 0.0)
            energy, forces = evaluate(context, [[*h, 0], [0, 0, 0]])
            s = schedule.coupling(i, *h)
            assert energy == pytest.approx(schedule.energy(i, *h), abs=1e-9, rel=1e-15)
            # An end's force may be as huge as its energy.
            assert (abs(forces[0, :2] + [1 - s, s]) <= 1e-8 / np.maximum(h, 100)).all()


def test_energies_that_are_not_finite_and_stages_that_do_not_exist():
    schedule = schedule_of(2)
    context = context_of(build_system(system_of(field("x")), system_of(field("y")), schedule))
    assert context.getParameter("finrelax_stage") == 0

    def energy(stage, *h):
        context.setParameter("finrelax_stage", stage)
        return evaluate(context, [[*h, 0], [0, 0, 0]])[0]

    for i in range(4):
        for h in [(np.inf, 1.0), (1.0, np.inf), (np.inf, np.inf)]:
            assert energy(i, *h) == pytest.approx(schedule.energy(i, *h), abs=1e-9)
    assert np.isnan([energy(1, np.nan, 0), energy(1, 0, np.nan)]).all()
    assert np.isnan([energy(stage, 1, 2) for stage in (-1, 0.5, 2.5, 4, 1e30)]).all()


@pytest.mark.parametrize("distance", [0.3, 0.05, 1e-3])
def test_a_core_that_appears_or_vanishes(distance):
    core = openmm.NonbondedForce()
    for _ in range(2):
        core.addParticle(0, 0.3, 1)
    ends, schedule = (system_of(), system_of(core)), schedule_of(2)
    positions = [[0, 0, 0], [distance, 0, 0]]
    for pair in (ends, ends[::-1]):
        (h0, f0), (h1, f1) = (evaluate(context_of(end), positions) for end in pair)
        context = context_of(build_system(*pair, schedule))
        for i in (1, 2):
            context.setParameter("finrelax_stage", i)
            energy, forces = evaluate(context, positions)
            s = schedule.coupling(i, h0, h1)
            assert energy == pytest.approx(schedule.energy(i, h0, h1), abs=1e-9)
            assert_allclose(forces, (1 - s) * f0 + s * f1, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize(
    ("energy", "is_hard"),
    [
        ("4*((0.3/r)^12 - (0.3/r)^6)", True),
        ("1e-6/r^12", True),
        ("1e-6*r^(-12)", True),
        ("4/(0.5 + (r/0.3)^6)^2", False),
        ("1/(r^6 + 0.1)", False),
        ("(0.3/reff)^12; reff = sqrt(r^2 + 0.1)", False),
        (None, True),
    ],
)
def test_a_hard_core_is_warned_of_where_a_gpu_could_run_it(energy, is_hard, monkeypatch, recwarn):
    warnings.simplefilter("always")
    force = openmm.CustomNonbondedForce(energy) if energy else openmm.NonbondedForce()
    for _ in range(2):
        force.addParticle(*([] if energy else [0, 0.34, 1]))
    for platform, count in ("CPU", 0), ("OpenCL", is_hard):
        monkeypatch.setattr(openmm.Platform, "getName", lambda _, name=platform: name)
        build_system(system_of(), system_of(copy.deepcopy(force)), fr.Schedule([2.2, 2.2]))
        assert len([each for each in recwarn if "soft core" in str(each.message)]) == count


def test_water_survives_serialisation_and_runs_under_its_barostat(water):
    ends, positions = water
    before = [openmm.XmlSerializer.serialize(end) for end in ends]
    schedule = schedule_of(
        2, difference=gaps(*ends, [positions], np.eye(3), platform="Reference")[0]
    )
    system = pickle.loads(pickle.dumps(build_system(*ends, schedule)))
    assert [openmm.XmlSerializer.serialize(end) for end in ends] == before
    assert system.getNumConstraints() == ends[0].getNumConstraints() > 0

    integrator = openmm.LangevinMiddleIntegrator(300, 10, 0.001)
    context = context_of(system, integrator=integrator)
    assert_follows(context, ends, schedule, positions)
    context.setParameter("finrelax_stage", 1)
    integrator.step(60)
    state = context.getState(getPositions=True)
    moved, box = state.getPositions(asNumpy=True), state.getPeriodicBoxVectors()
    assert state.getPeriodicBoxVolume() != 1 * unit.nanometer**3
    bond = (moved[1] - moved[0]).value_in_unit(unit.nanometer)
    assert np.linalg.norm(bond) == pytest.approx(0.09572, rel=1e-4)
    assert_follows(context, ends, schedule, moved, box)


def bond(length):
    force = openmm.HarmonicBondForce()
    force.addBond(0, 1, length, 1000)
    return force


def test_dynamics_conserve_energy_and_a_barostat_sees_the_mixed_bonds():
    context = context_of(build_system(system_of(bond(0.2)), system_of(bond(0.35)), schedule_of(2)))
    assert context.getMolecules() == ((0, 1),)
    context.setParameter("finrelax_stage", 1)
    context.setPositions([[0, 0, 0], [0.45, 0, 0]])
    energies = []
    for _ in range(50):
        context.getIntegrator().step(10)
        state = context.getState(getEnergy=True)
        parts = state.getPotentialEnergy(), state.getKineticEnergy()
        energies.append([part.value_in_unit(unit.kilojoule_per_mole) for part in parts])
    assert np.ptp(np.sum(energies, axis=1)) < 1e-3 * np.ptp(np.array(energies)[:, 0])


POSITIONS = [[0.1, 0.2, 0.3], [0.4, 0.1, 0.2]]


def test_shared_forces_stay_outside_in_their_groups():
    shared, renamed, own = bond(0.2), bond(0.2), field("9*x")
    shared.setForceGroup(1)
    renamed.setName("another label")
    own.setForceGroup(3)
    ends = system_of(shared, own), system_of(renamed, bond(0.2))
    ends[1].getForce(1).setForceGroup(4)
    schedule = schedule_of(2)
    system = build_system(*ends, schedule)
    groups = [(force.getName(), force.getForceGroup()) for force in system.getForces()]
    assert groups == [("HarmonicBondForce", 1), ("finrelax", 3)]
    assert_follows(context_of(system), ends, schedule, POSITIONS)


def test_equal_ends_and_more_forces_than_one_collective_variable_holds():
    many = system_of(*(field(f"{k}*x/70") for k in range(70)))
    for ends in [(many, system_of()), (many, many)]:
        schedule = schedule_of(1)
        assert_follows(context_of(build_system(*ends, schedule)), ends, schedule, POSITIONS)


def alchemical(coupling):
    nonbonded = openmm.NonbondedForce()
    nonbonded.addGlobalParameter("e", coupling)
    for _ in range(2):
        nonbonded.addParticle(0.1, 0.1, 0)
    nonbonded.addParticleParameterOffset("e", 0, 0.1, 0, 0)
    inner = openmm.CustomBondForce("e*r")  # Here e is not the global parameter.
    inner.addPerBondParameter("e")
    inner.addBond(0, 1, [2.0])
    outer = openmm.CustomCVForce("e*length + exp(e)*push*1.e-1")
    outer.addGlobalParameter("e", coupling)
    outer.addEnergyParameterDerivative("e")
    outer.addCollectiveVariable("length", inner)
    outer.addCollectiveVariable("push", field("k*e*x", e=coupling, k=3.0))
    return system_of(nonbonded, outer)


def test_ends_that_differ_in_a_global_parameter():
    ends, schedule = (alchemical(0.25), alchemical(1.0)), schedule_of(2)
    context = context_of(build_system(*ends, schedule))
    assert dict(context.getParameters()) == {
        "finrelax_stage": 0,
        "finrelax_initial_e": 0.25,
        "finrelax_final_e": 1.0,
        "k": 3.0,
    }
    assert_follows(context, ends, schedule, POSITIONS)
    h0, h1 = (evaluate(context_of(end), POSITIONS)[0] for end in ends)
    assert_allclose(gaps(*ends, [POSITIONS], platform="Reference"), [h1 - h0], rtol=1e-12)


def test_ends_with_different_exclusions_on_the_cpu_platform():
    ends = []
    for excluded in (False, True):
        force = openmm.CustomNonbondedForce("1/r")
        force.setNonbondedMethod(force.CutoffNonPeriodic)
        for _ in range(2):
            force.addParticle()
        if excluded:
            force.addExclusion(0, 1)
        ends.append(system_of(force))
    schedule = schedule_of(1)
    mixed = context_of(build_system(*ends, schedule), "CPU")
    assert_follows(
        mixed, ends, schedule, POSITIONS, atol=1e-5
    )  # That platform is single precision.


def with_force(kind, *arguments):
    return lambda system: system.addForce(kind(*arguments))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda system: system.addParticle(1.0), r"has \d+ particles and final_system has \d+"),
        (lambda system: system.setParticleMass(1, 2.0), "particle 1 has the mass"),
        (
            lambda system: system.setVirtualSite(3, openmm.TwoParticleAverageSite(0, 1, 0.5, 0.5)),
            "particle 3 is not the same virtual site",
        ),
        (lambda system: system.addConstraint(4, 0, 0.3), "constraint between particles 0 and 4"),
        (lambda system: system.setConstraintParameters(0, 0, 1, 0.2), "constraint between"),
        (lambda system: system.setDefaultPeriodicBoxVectors(*2 * np.eye(3)), "box vectors"),
        (
            lambda system: first_force(system, openmm.MonteCarloBarostat).setDefaultPressure(2),
            "MonteCarloBarostat is not the same",
        ),
        (with_force(openmm.AndersenThermostat, 300, 1), "AndersenThermostat is not the same"),
        (with_force(openmm.CMMotionRemover), "CMMotionRemover is not the same"),
        (with_force(openmm.DrudeForce), "DrudeForce is not the same"),
        (with_force(openmm.AmoebaGeneralizedKirkwoodForce), "Kirkwood"),
        (lambda system: system.addForce(field("x", finrelax_stage=0)), "already has the parameter"),
    ],
)
def test_what_cannot_be_mixed_is_refused_by_name(water, change, message):
    initial = water[0][0]
    changed = copy.deepcopy(initial)
    change(changed)
    for ends in [(initial, changed), (changed, initial)]:
        with pytest.raises(ValueError, match=message):
            build_system(*ends, schedule_of(1))


def test_the_order_of_constraints_and_a_barostats_seed_do_not_matter():
    ends = system_of(particles=3), system_of(particles=3)
    for seed, (end, pairs) in enumerate(
        zip(ends, [[(0, 1), (1, 2)], [(2, 1), (1, 0)]], strict=True)
    ):
        for pair in pairs:
            end.addConstraint(*pair, 0.1)
        end.addForce(openmm.MonteCarloBarostat(1, 300))
        end.getForce(0).setRandomNumberSeed(seed)
    system = build_system(*ends, schedule_of(1))
    assert (system.getNumConstraints(), system.getNumForces()) == (2, 2)


@pytest.mark.skipif(not hasattr(openmm, "PythonForce"), reason="it needs a newer OpenMM")
def test_a_parameter_that_code_reads_by_name_is_not_renamed():
    ends = (system_of(openmm.PythonForce(print, {"scale": value})) for value in (0.0, 1.0))
    with pytest.raises(ValueError, match="parameter scale of a PythonForce"):
        build_system(*ends, schedule_of(1))


def test_bad_arguments(monkeypatch):
    system = system_of()
    with pytest.raises(TypeError, match=r"final_system is .* pass an openmm\.System"):
        build_system(system, "final.xml", schedule_of(1))
    with pytest.raises(TypeError, match="pass a Schedule"):
        build_system(system, system, fr.solve([0.5, 0.5], [0.1, 0.9], 1))
    with pytest.raises(ValueError, match="at most 1024"):
        build_system(system, system, schedule_of(1025))
    monkeypatch.setitem(sys.modules, "openmm", None)
    with pytest.raises(ImportError, match=r"\[openmm\]"):
        gaps(system, system, [], platform="Reference")


def test_gaps_in_every_form_of_frame(water):
    ends, positions = water
    frames = positions + np.random.default_rng(1).normal(0, 0.002, (3, *positions.shape))
    boxes = np.array([0.98, 1, 1.03])[:, None, None] * np.eye(3)
    contexts = [context_of(end) for end in ends]
    expected, states = [], []
    for frame, box in zip(frames, boxes, strict=True):
        h0, h1 = (evaluate(context, frame, box)[0] for context in contexts)
        expected.append(h1 - h0)
        states.append(contexts[0].getState(getPositions=True))
    for arguments in [
        (frames, boxes),
        (unit.Quantity(10 * frames, unit.angstrom), unit.Quantity(10 * boxes, unit.angstrom)),
        ([[10 * openmm.Vec3(*x) * unit.angstrom for x in frame] for frame in frames], boxes),
        ([s.getPositions() for s in states], [s.getPeriodicBoxVectors() for s in states]),
        (iter(states),),
    ]:
        assert_allclose(gaps(*ends, *arguments, platform="Reference"), expected, atol=1e-8)
    assert_allclose(gaps(*ends, frames[:1], boxes[0], platform="CPU"), expected[:1], atol=0.01)
    assert gaps(*ends, [], platform="CPU").shape == (0,)


def test_gaps_refuse_bad_frames(water):
    ends, positions = water
    box, broken = np.eye(3), positions.copy()
    broken[5, 1] = np.nan
    for arguments, error, message in [
        (([positions],), ValueError, "barostat"),
        ((positions, box), ValueError, r"one frame as \[frame\]"),
        ((None,), TypeError, "positions is None"),
        (([positions, broken], box), ValueError, r"positions\[1\]\[5, 1\] is NaN"),
        (([positions], [1, 1, 1]), ValueError, "box_vectors has shape"),
        (([positions], [box] * 2), ValueError, "1 frames for 2 boxes"),
        (([positions] * 2, [box]), ValueError, "more frames than"),
        (([positions], unit.Quantity(box, unit.second)), TypeError, "pass lengths"),
        (([context_of(ends[0]).getState()],), ValueError, "State without positions"),
    ]:
        with pytest.raises(error, match=message):
            gaps(*ends, *arguments, platform="Reference")
