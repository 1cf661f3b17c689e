# The official FEniCSx from conda-forge, with all that ferrofenics needs. See docs/install.md.
name: ferrofenics
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.12
  - fenics-dolfinx=0.11
  - openmpi  # or mpich
  - petsc=*=real_*
  - petsc4py>=3.25
  - slepc4py
  - libblas=*=*openblas
  - c-compiler
  - pip
  - hatchling
  # These come from here too, since PyPI's builds bring a second HDF5 and need the system's X.
  - cffi>=1.16
  - h5py>=3.11
  - matplotlib-base>=3.8
  - numpy>=2
  - openpyxl>=3.1
  - pillow>=10
  - pint>=0.24.4
  - pydantic>=2.8
  - python-gmsh>=4.13
  - pyvista>=0.47
  - rich>=13
  - scipy>=1.15
  - mesalib  # draws the report without a display
