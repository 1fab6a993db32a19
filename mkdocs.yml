site_name: kai
site_description: Exact stochastic simulation of the KaiABC circadian clock
hooks: [docs/site_hooks.py]
exclude_docs: |
  site_*.py
  __pycache__/
use_directory_urls: false

theme:
  name: material
  font: false  # Its own would be fetched from another site.
  features: [content.code.copy, navigation.sections, navigation.footer]

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [griffe_sphinx, griffe_pydantic, docs/site_reference.py]
            filters: ["!^_", "!^model_"]
            docstring_section_style: list
            members_order: source
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_labels: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - About kai: index.md
      - install.md
      - tutorial.md
      - app.md
  - Simulate:
      - recipes.md
      - calibrated.md
      - protocols.md
      - sweeps.md
      - clock-experiments.md
      - outputs.md
  - Your data:
      - lab-data.md
      - rhythm.md
      - mutants.md
      - fitting.md
  - Look up:
      - model.md
      - library.md
      - reference.md
      - paper.md
      - switching.md
      - export.md
      - changelog.md
  - Develop:
      - architecture.md
      - performance.md
