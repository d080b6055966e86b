import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from convexent.errors import InputError
from convexent.hilbert.state import State
from convexent.read.states.objects import as_state, carried_dims

QUBIT = np.array([0.6, 0.8j])
QUTRIT = np.array([2, 1j, -2]) / 3
KET = np.kron(QUBIT, QUTRIT)
RHO = np.outer(KET, KET.conj())


def test_arrays_lists_and_sparse_matrices():
    for value in (RHO, RHO.tolist(), sparse.csr_array(RHO), sparse.coo_matrix(RHO)):
        assert carried_dims(value) is None
        assert np.array_equal(as_state(value, (2, 3)).matrix, RHO)
        with pytest.raises(InputError, match="2,3"):
            as_state(value)


def test_a_huge_sparse_matrix_is_refused_before_it_is_made_dense():
    with pytest.raises(InputError, match="limit"):
        as_state(sparse.coo_array((2**20, 2**20)), (2**10, 2**10))


@pytest.mark.parametrize("dims", [(4, 6), (2, 12), (2, 2, 2, 3), (2, 2, 3, 2), (2, 2, 6)])
def test_dims_may_merge_or_split_parties(dims):
    assert as_state(State(np.eye(24), (2, 2, 6)), dims).dims == dims


@pytest.mark.parametrize(("carried", "wanted"), [((2, 3), (3, 2)), ((2, 4), (4, 2))])
def test_dims_may_not_contradict_the_object(carried, wanted):
    with pytest.raises(InputError, match="contradict"):
        as_state(State(np.eye(np.prod(carried)), carried), wanted)


@pytest.mark.filterwarnings("ignore:matplotlib")
def test_qutip_objects():
    qutip = pytest.importorskip("qutip")
    ket = qutip.tensor(qutip.Qobj(QUBIT), qutip.Qobj(QUTRIT))
    for value in (ket, ket.dag(), ket.proj(), ket.proj().to("csr")):
        state = as_state(value)
        assert state.dims == carried_dims(value) == (2, 3)
        assert np.allclose(state.matrix, RHO)
    assert as_state(qutip.Qobj(RHO), (3, 2)).dims == (3, 2)
    for value in (qutip.to_super(qutip.sigmax()), qutip.operator_to_vector(qutip.sigmax())):
        with pytest.raises(InputError, match="not a state"):
            as_state(value, (2, 2))
    with pytest.raises(InputError, match="equal dims"):
        as_state(qutip.Qobj(RHO, dims=[[2, 3], [3, 2]]))


def test_qiskit_objects_have_their_dims_reversed():
    info = pytest.importorskip("qiskit.quantum_info")
    ket = info.Statevector(QUBIT).tensor(info.Statevector(QUTRIT))
    assert ket.dims() == (3, 2)
    for value in (ket, info.DensityMatrix(ket), ket.to_operator()):
        state = as_state(value)
        assert state.dims == (2, 3)
        first = np.einsum("ajbj->ab", state.matrix.reshape(2, 3, 2, 3))
        assert np.allclose(first, np.outer(QUBIT, QUBIT.conj()))
    with pytest.raises(InputError, match="contradict"):
        as_state(ket, ket.dims())
    assert as_state(info.DensityMatrix(np.eye(16) / 16), (4, 4)).dims == (4, 4)
    with pytest.raises(InputError, match="Choi"):
        as_state(info.Choi(np.eye(4)), (2, 2))


def test_no_other_library_is_imported():
    script = (
        "import sys, convexent.read.states.objects;"
        "assert not {'qutip', 'qiskit', 'openpyxl', 'scipy.io'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.filterwarnings("ignore:matplotlib")
def test_qutips_restricted_spaces_are_refused():
    qutip = pytest.importorskip("qutip")
    ket = qutip.enr_fock([3, 3], 2, [1, 1])
    assert ket.shape == (6, 1)
    for value in (ket, ket.proj()):
        for dims in (None, (2, 3), (3, 3)):
            with pytest.raises(InputError, match="restricted"):
                as_state(value, dims)


def test_a_flattened_matrix_is_folded_if_dims_ask():
    assert np.array_equal(as_state(RHO.ravel(), (2, 3)).data, RHO)
    assert as_state(RHO.ravel(), (6, 6)).is_ket
