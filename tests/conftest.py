import pytest

from ferrofenics.base.environment import require_dolfinx, use_one_thread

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
