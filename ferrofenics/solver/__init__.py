"""The nonlinear solver: equations, condensation, SNES and load stepping."""
