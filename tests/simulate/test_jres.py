import numpy as np
import pytest
from scipy.linalg import expm

from spinzoom.simulate.jres import FirstOrder, SpinSystem, jres_fid

MHZ = 500.0


def test_ab_system_has_the_textbook_lines():
    apart_hz, coupling_hz = 30.0, 12.0
    areas, f1_hz, _ = SpinSystem([2, 2 + apart_hz / MHZ], {(0, 1): coupling_hz}).lines(MHZ)
    half = np.hypot(apart_hz, coupling_hz) / 2
    sine = coupling_hz / 2 / half
    expected = {
        coupling_hz / 2: 2 * (1 - sine**2),
        half - coupling_hz / 2: sine * (1 + sine),
        half + coupling_hz / 2: -sine * (1 - sine),
    }
    for hz, area in expected.items():
        assert areas[np.isclose(abs(f1_hz), hz)].sum() == pytest.approx(area)
    assert len(areas) == 8


def test_abx_signal_is_that_of_the_density_matrix():
    ppm, couplings = [2.0, 2.05, 3.0], {(0, 1): -14.0, (0, 2): 4.0, (1, 2): 9.0}
    pauli = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2
    spin = np.array(
        [[np.kron(np.kron(np.eye(2**k), p), np.eye(2 ** (2 - k))) for p in pauli] for k in range(3)]
    )
    hamiltonian = sum((each - 2.5) * MHZ * spin[k, 2] for k, each in enumerate(ppm))
    hamiltonian += sum(j * (spin[a] @ spin[b]).sum(axis=0) for (a, b), j in couplings.items())
    x, y, _ = spin.sum(axis=0)
    fid = jres_fid([SpinSystem(ppm, couplings, width_hz=0)], shape=(8, 64), broadening_hz=0)
    for row, point in ((0, 0), (3, 0), (5, 40), (7, 63)):
        half, after = (expm(-2j * np.pi * hamiltonian * t) for t in (row / 100, point / 2500))
        sequence = after @ half @ expm(-1j * np.pi * x) @ half
        signal = np.trace(sequence @ x @ sequence.conj().T @ (x + 1j * y)) / 2
        assert fid.samples[row, point] == pytest.approx(signal, abs=1e-5)


def test_distant_spins_are_first_order():
    exact = jres_fid([SpinSystem([1, 400], {(0, 1): 7})], shape=(8, 64))
    simple = jres_fid([FirstOrder(1, 1, [7]), FirstOrder(400, 1, [7])], shape=(8, 64))
    assert np.allclose(exact.samples, simple.samples, atol=1e-3)
