"""Stored files: atomic writes, checkpoints, and the results as others read them."""

# Of the tables, the fields and the summary together.
RESULTS_VERSION = 4
ERROR_MAP = "error-shares.npy"
REFINED_MESH = "refined-mesh"  # the stem of its files for other cases
REPORT = ("report/*.png", "report/*.gif", "report/line*.csv", "report.html")
ASKED_TABLES: tuple[str, ...] = ("admittance", "response", "modes", "transient", "echo_spectrum")
ASKED_TABLES += ("beam_axis", "beam_plane", "directivity")
SMALL_SIGNAL_TABLES = (*ASKED_TABLES, "curve")
SMALL_SIGNAL_FILES = (
    *(f"{name}.csv" for name in SMALL_SIGNAL_TABLES),
    "modes/step-*",
    "vibrations/step-*",
)
HEAT_TABLE, HEAT_FIELD, WARMING_CURVE = "heat.csv", "heat/steady.pvtu", "heat/warming.csv"
HEAT_FILES = (HEAT_TABLE, "heat/steady*", WARMING_CURVE)
RESULTS = (
    "checkpoint/step-*",
    "checkpoint/history.csv",
    "states/step-*",
    "fields/step-*",
    "fields.pvd",
    "history.csv",
    "summary.json",
    "setup.npz",
    ERROR_MAP,
    *SMALL_SIGNAL_FILES,
    *HEAT_FILES,
)
