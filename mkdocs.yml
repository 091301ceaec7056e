site_name: ltcoord
use_directory_urls: false  # so that the site opens from a folder
theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from the network
  titles_only: true
extra_css: [site.css]
hooks: [docs/site_hooks.py]
exclude_docs: |
  /*.py
  __pycache__/
not_in_nav: source/
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.arithmatex: { generic: true }
  - toc: { permalink: true }
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Tutorials:
      - tutorials/first-budget.md
      - tutorials/raw-files.md
      - tutorials/policy-and-contract.md
      - tutorials/slices.md
      - tutorials/solver.md
  - How-to:
      - how-to/describe-a-system.md
      - how-to/newave.md
      - how-to/no-plan.md
      - how-to/prices.md
      - how-to/what-if.md
      - how-to/dry-year.md
      - how-to/reforecast.md
      - how-to/policy.md
      - how-to/contracts.md
      - how-to/security.md
      - how-to/overhauls.md
      - how-to/zones.md
      - how-to/week.md
      - how-to/day.md
      - how-to/dispatch.md
      - how-to/long-runs.md
  - Explanation:
      - explanation/which-command.md
      - explanation/formulation.md
      - explanation/solving.md
      - explanation/policy.md
      - explanation/short-term.md
      - explanation/measurements.md
  - Reference:
      - reference/glossary.md
      - reference/case-format.md
      - reference/case-tables.md
      - reference/short-case-tables.md
      - reference/importers.md
      - reference/results.md
      - reference/study-results.md
      - reference/short-results.md
      - reference/commands.md
      - reference/python.md
      - reference/corpus.md
  - development.md
