"""What acts on a part from outside, each written once, in UFL, as a potential energy."""

from ferrofenics.core.fem.terms.body_force import BODY_FORCE
from ferrofenics.core.fem.terms.pressure import PRESSURE
from ferrofenics.core.fem.terms.traction import TRACTION

# By the key of a stage.
FORCES = {"traction": TRACTION, "pressure": PRESSURE, "body_force": BODY_FORCE}
