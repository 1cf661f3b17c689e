"""The discrete operator: its equations, their elimination, and the linear solvers."""
