import os

import pytest

from ferrofenics.base.environment import require_dolfinx, use_one_thread

# The tests start more ranks than a small machine has cores, and CI starts them as root.
os.environ |= {
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_btl": "self,sm",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}
use_one_thread()
require_dolfinx()

_approx = pytest.approx


def relative_approx(expected, rel=None, abs=None, nan_ok=False):
    """pytest's own also accepts any difference under 1e-12, such as a whole picocoulomb.

    Here an absolute tolerance applies only where a test states one.
    """
    if abs is None:
        rel, abs = 1e-6 if rel is None else rel, 0
    return _approx(expected, rel, abs, nan_ok)


pytest.approx = relative_approx
