"""The reduced model, from which spectra and pulses are taken."""
