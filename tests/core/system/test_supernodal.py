"""Our own sparse factors against dense solves."""

from mpi4py import MPI

import numpy as np
import pytest
from petsc4py import PETSc
from scipy.sparse import csr_array

from ferrofenics.base.timing import Stopwatch
from ferrofenics.core.system.linear.by_cell import Block
from ferrofenics.core.system.linear.factors import Context, Factors, LinearEffort
from ferrofenics.core.system.linear.split import factorised
from ferrofenics.core.system.linear.supernodal import Supernodal
from ferrofenics.core.system.numbering import Numbering
from ferrofenics.core.system.options import PetscOptions

from helpers import pytest_under_mpi


def grid(side):
    """A random matrix, definite or not by node, that couples each node to its 26 neighbours."""
    nodes = np.indices([side] * 3).reshape(3, -1).T
    near = np.abs(nodes[:, None] - nodes).max(axis=2) == 1
    random = np.random.default_rng(side)
    upper = np.triu(near * random.uniform(-1, 1, near.shape))
    return upper + upper.T + np.diag(random.choice([-20.0, 20.0], len(nodes)))


def block_of(dense, multipliers=0):
    comm = MPI.COMM_WORLD
    rows = np.array_split(np.arange(len(dense) - multipliers), comm.size)[comm.rank]
    extras = multipliers * (comm.rank == comm.size - 1)
    rows = np.append(rows, len(dense) - extras + np.arange(extras))
    own, sizes = csr_array(dense[rows]), (len(rows), len(dense))
    matrix = PETSc.Mat().createAIJ((sizes, sizes), csr=(own.indptr, own.indices, own.data))
    return Block(matrix, Numbering(comm, own.indices[None], len(rows), extras, multipliers))


def context(options=""):
    return Context(PetscOptions(options), Stopwatch(), LinearEffort())


def error_of(factors, block, dense, size=1.0):
    right, (given, found) = np.cos(np.arange(len(dense))), block.matrix.createVecs()
    own = slice(*block.matrix.getOwnershipRange())
    given.array[:] = size * right[own]
    factors.pc.apply(given, found)
    expected = np.linalg.solve(dense, right)
    return np.abs(found.array / size - expected[own]).max(initial=0) / np.abs(expected).max()


@pytest.mark.parametrize(("single", "tolerance"), [(True, 1e-5), (False, 1e-13)])
@pytest.mark.parametrize("side", [1, 4, 11], ids=["only a root", "narrow", "wide panels"])
def test_factors_solve_and_follow_their_matrix(side, single, tolerance):
    block = block_of(dense := grid(side))
    factors = Supernodal(block, context(), single)
    assert factors.renew()
    assert error_of(factors, block, dense) < tolerance
    block.matrix.shift(3.0)
    assert factors.renew()
    assert error_of(factors, block, dense + 3 * np.eye(len(dense)), size=1e-60) < tolerance


def test_factors_solve_for_a_free_body_and_its_multiplier():
    links = np.abs(grid(7))
    free, mean = np.diag(links.sum(axis=1)) - links, np.ones((len(links), 1))
    block = block_of(dense := np.block([[free, mean], [mean.T, 0]]), multipliers=1)
    factors = Supernodal(block, context(), single=False)
    assert factors.renew()
    assert error_of(factors, block, dense) < 1e-11


def test_factors_solve_by_mumps_where_pivots_are_needed_or_options_are_given():
    block = block_of(dense := grid(6))
    assert isinstance(factorised(block, context(), True), Supernodal)
    assert isinstance(factorised(block, context("-stiffness_pc_type lu"), True), Factors)
    np.fill_diagonal(dense, 1e-30)
    factors = factorised(block := block_of(dense), context(), False)
    assert isinstance(factors, Factors)
    assert error_of(factors, block, dense) < 1e-6


@pytest.mark.mpi
def test_on_three_ranks():
    pytest_under_mpi(__file__, "-k", "factors_solve", ranks=3)
