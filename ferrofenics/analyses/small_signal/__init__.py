"""Small signals about a frozen polarization: capacitance, modes and admittance."""
