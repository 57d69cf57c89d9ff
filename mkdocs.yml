site_name: mabossgen
site_description: A compiler for stochastic Boolean models written in MaBoSS's language
# The pages also open straight from the disk.
use_directory_urls: false
hooks: [docs/hooks.py]
exclude_docs: |
  /hooks.py
  __pycache__/

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - What happens?:
      - Choosing the time and the samples: choosing.md
      - Reading a result: reading-results.md
      - Plots: plots.md
      - Ensembles: ensembles.md
      - Populations: populations.md
  - When?:
      - Readouts and events: events.md
  - Where does it end?:
      - Attractors: attractors.md
  - What would change it?:
      - Screens and sweeps: studies.md
      - Drugs and patients: drugs.md
      - Interventions: interventions.md
  - Is the model right?:
      - Checking and repairing: repair.md
      - Fitting rates: fitting.md
  - With other tools:
      - Coming from MaBoSS: from-maboss.md
      - pyMaBoSS notebooks: pymaboss.md
      - Models from other tools: other-tools.md
      - Workers, clusters and compilers: clusters.md
      - PhysiBoSS and other simulators: embedding.md
  - Reference:
      - Model language: language.md
      - Commands: commands.md
      - Python at a glance: python.md
      - Python functions and classes: reference.md
      - Limits: limits.md
      - Performance: performance.md
      - Architecture: architecture.md

theme:
  name: material
  # Readers' own fonts are used, so that the pages need no network.
  font: false
  features:
    - content.code.copy
    - navigation.footer
    - navigation.sections
    - search.highlight
    - toc.follow
  palette:
    primary: teal

markdown_extensions:
  - admonition
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            # Keywords that `**options` takes are documented by name, but are in no signature.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            docstring_section_style: list
            filters: ["!^_", "!^from_run$"]
            heading_level: 3
            inherited_members: true
            members_order: source
            separate_signature: true
            show_bases: true
            show_labels: false
            show_root_heading: true
            show_source: false
            show_symbol_type_heading: true

validation:
  absolute_links: warn
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
