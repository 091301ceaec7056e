# ltcoord with cyipopt, which has no wheels: micromamba create -f environment.yml
name: ltcoord
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - cyipopt>=1.4
  - pip
  - pip:
      - -e .[test]
