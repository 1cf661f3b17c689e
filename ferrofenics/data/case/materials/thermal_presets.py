"""The thermal constants of the presets, at room temperature. All are second-hand."""

from ferrofenics.data.case.materials.overlay import Entries

_MODELS = "PZFlex's material file and public COMSOL models"
_GRADES = "a maker's table of equivalent grades"
_EXPANSION = ("thermal_expansion_11", "thermal_expansion_33")
_HEAT = ("thermal_conductivity", "specific_heat")


def _thermal(
    expansion: float | tuple[float, float],
    heat: tuple[float, float],
    source: str,
    assumed: tuple[str, ...] = (),
    pyroelectric: float | None = None,
    curie: float | None = None,
) -> Entries:
    """In 1e-6/K, across and along the axis; W/(m K) and J/(kg K); uC/(m^2 K); and degC."""
    entries: Entries = dict(zip(_HEAT, heat, strict=True))
    if isinstance(expansion, tuple):
        entries |= {key: 1e-6 * x for key, x in zip(_EXPANSION, expansion, strict=True)}
    else:
        entries["thermal_expansion"] = 1e-6 * expansion
    entries |= {} if pyroelectric is None else {"pyroelectric_coefficient": 1e-6 * pyroelectric}
    entries |= {"curie_temperature": f"{curie} degC"} if curie else {}
    return entries | {"source": source, "assumed": list(assumed)}


_PZT_5A = _thermal(3.0, (1.2, 440), "CTS's data sheet of 3195", (), 400, 350)
_QUARTZ = _thermal((13.2, 7.1), (7.7, 710), "a supplier's table, with the mean conductivity", (), 0)
THERMAL: dict[str, Entries] = {
    "pzt_4": _thermal(
        (3.8, 1.7), (2.1, 420), _GRADES, (*_EXPANSION, *_HEAT, "pyroelectric_coefficient"), 270, 325
    ),
    "pzt_5a": _PZT_5A,
    "soft_pzt": _PZT_5A,
    "soft_stack": _PZT_5A,
    "pzt_5h": _thermal(
        3.5, (1.2, 420), "CTS's data sheet of 3203, with its lower Curie point", (), 400, 190
    ),
    "pzt_8": _thermal(
        3.0, (2.1, 420), _GRADES, ("thermal_expansion", *_HEAT, "curie_temperature"), None, 300
    ),
    "pic255": _thermal((6.0, -5.0), (1.1, 350), "PI's data sheet", _EXPANSION, None, 350),
    "aln": _thermal(
        (5.3, 4.2),
        (170, 738),
        "handbooks, for the bulk",
        (*_EXPANSION, "pyroelectric_coefficient"),
        7,
    ),
    "lithium_niobate": _thermal((15.4, 7.5), (4.2, 628), "public model files", (), 83, 1140),
    "quartz": _QUARTZ,
    "quartz_left": _QUARTZ,
    "silicon": _thermal(2.6, (148, 700), _MODELS, ("thermal_conductivity",)),
    "steel": _thermal(11.7, (49.8, 472), _MODELS),
    "brass": _thermal(18.7, (115, 380), _MODELS, _HEAT),
    "aluminium": _thermal(23, (163, 893), f"{_MODELS}, for an alloy"),
    "titanium": _thermal(8.9, (17, 528), _MODELS),
    "epoxy": _thermal(60, (0.2, 1500), _MODELS, ("thermal_expansion",)),
}


def with_thermal(name: str, preset: Entries) -> Entries:
    if not (thermal := THERMAL.get(name)):
        return preset
    source = f"{preset['source']}; thermal constants from {thermal['source']}"
    assumed = [*preset.get("assumed", []), *thermal["assumed"]]
    return preset | thermal | {"source": source, "assumed": assumed}
