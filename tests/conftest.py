from ferrofenics.environment import require_dolfinx, use_one_thread

use_one_thread()
require_dolfinx()
