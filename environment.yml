# ltcoord with cyipopt, which has no wheels: micromamba create -f environment.yml
name: ltcoord
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - cyipopt>=1.4
  # Wheels of these could load the system's C++ library first, and cyipopt may not import after that.
  - casadi>=3.7
  - highspy>=1.15
  - matplotlib-base>=3.8.4
  - numpy>=2.0
  - pandas>=2.2.2
  - qdldl-python>=0.1.7
  - scipy>=1.15
  - pip
  - pip:
      - -e .[test]
