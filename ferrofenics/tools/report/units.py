"""Numbers in engineering units."""

from ferrofenics.data.case.units import celsius

# The units that each quantity may be shown in, from the smallest up, with their size in SI.
_UNITS = {
    "voltage": {"µV": 1e-6, "mV": 1e-3, "V": 1.0, "kV": 1e3},
    "current": {"nA": 1e-9, "µA": 1e-6, "mA": 1e-3, "A": 1.0},
    "current per depth": {"nA/mm": 1e-6, "µA/mm": 1e-3, "mA/mm": 1.0},
    "resistance": {"mΩ": 1e-3, "Ω": 1.0, "kΩ": 1e3, "MΩ": 1e6},
    "resistance per depth": {"Ω·mm": 1e-3, "kΩ·mm": 1.0, "MΩ·mm": 1e3},
    "inductance": {"nH": 1e-9, "µH": 1e-6, "mH": 1e-3, "H": 1.0},
    "inductance per depth": {"µH·mm": 1e-9, "mH·mm": 1e-6, "H·mm": 1e-3},
    "stiffness": {"N/m": 1.0, "N/mm": 1e3, "N/µm": 1e6},
    "stiffness per depth": {"N/m/mm": 1e3, "N/mm/mm": 1e6, "N/µm/mm": 1e9},
    "charge": {"fC": 1e-15, "pC": 1e-12, "nC": 1e-9, "µC": 1e-6, "mC": 1e-3},
    "charge per depth": {"fC/mm": 1e-12, "pC/mm": 1e-9, "nC/mm": 1e-6, "µC/mm": 1e-3},
    "field": {"V/m": 1.0, "V/mm": 1e3, "kV/mm": 1e6},
    "flux": {"pC/cm²": 1e-8, "nC/cm²": 1e-5, "µC/cm²": 1e-2},
    "strain": {"ppm": 1e-6, "%": 1e-2},
    "share": {"%": 1e-2},
    "stress": {"Pa": 1.0, "kPa": 1e3, "MPa": 1e6},
    "frequency": {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9},
    "capacitance": {"fF": 1e-15, "pF": 1e-12, "nF": 1e-9, "µF": 1e-6},
    "capacitance per depth": {"fF/mm": 1e-12, "pF/mm": 1e-9, "nF/mm": 1e-6},
    "energy": {"pJ": 1e-12, "nJ": 1e-9, "µJ": 1e-6, "mJ": 1e-3, "J": 1.0},
    "energy per depth": {"nJ/mm": 1e-6, "µJ/mm": 1e-3, "mJ/mm": 1.0},
    "power": {"fW": 1e-15, "pW": 1e-12, "nW": 1e-9, "µW": 1e-6, "mW": 1e-3, "W": 1.0},
    "power per depth": {"pW/mm": 1e-9, "nW/mm": 1e-6, "µW/mm": 1e-3, "mW/mm": 1.0},
    "force": {"µN": 1e-6, "mN": 1e-3, "N": 1.0, "kN": 1e3},
    "force per depth": {"µN/mm": 1e-3, "mN/mm": 1.0, "N/mm": 1e3},
    "time": {"ns": 1e-9, "µs": 1e-6, "ms": 1e-3, "s": 1.0},
    "pressure": {"mPa": 1e-3, "Pa": 1.0, "kPa": 1e3, "MPa": 1e6},
    "temperature": {"°C": 1.0},
    "length": {"pm": 1e-12, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3},
}
# Fields and strains read best in the larger unit even when they are below one of it.
_SMALLEST_NUMBER = {"field": 0.1, "strain": 0.01}


def engineering_unit(quantity: str, largest: float) -> tuple[str, float]:
    if quantity not in _UNITS:
        return "", 1.0
    units = list(_UNITS[quantity].items())
    fitting = [
        each for each in units if largest >= 0.999 * _SMALLEST_NUMBER.get(quantity, 1) * each[1]
    ]
    return fitting[-1] if fitting else units[0 if largest else -1]


def with_depth(quantity: str, is_per_depth: bool) -> str:
    """The quantity as a plane model without a depth has it."""
    return (
        f"{quantity} per depth" if is_per_depth and f"{quantity} per depth" in _UNITS else quantity
    )


def shown(quantity: str, value: float, scale: float = 0.0, digits: int = 3) -> str:
    """With three or four digits, in the unit that suits `scale` or else the value."""
    unit, size = engineering_unit(quantity, scale or abs(value))
    digits = 4 if quantity in ("frequency", "charge", "capacitance") else digits
    number = 0 if abs(value) < 1e-6 * scale else float(f"{value / size:.{digits}g}")
    return f"{number:g} {unit}".strip()


def percent(error: float) -> str:
    """An estimate has no more than two digits."""
    return "under 0.01%" if error < 1e-4 else f"{float(f'{100 * error:.2g}'):g}%"


def degrees(kelvins: float) -> str:
    return celsius(kelvins).replace("degC", "°C")


def quantity_of_signal(column: str) -> str:
    """Of a column such as top.voltage, tip.u_z or top.voltage.echo."""
    end = column.removesuffix(".echo").rpartition(".")[2]
    return "length" if end.startswith("u_") else {"preload": "force"}.get(end, end)
