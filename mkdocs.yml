site_name: sumrate
site_description: Precoding, beamforming and RIS optimisation for MIMO networks
use_directory_urls: false # so that site/index.html opens without a server
hooks: [docs/site/pages.py, docs/site/equations.py]
exclude_docs: /site/*.py
not_in_nav: /source/
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: material
  font: false # it would come from the network
  palette: {primary: blue grey, accent: deep orange}
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [site/style.css]
extra:
  generator: false
  polyfills: [site/iframe-worker.js] # without one of this name, `offline` loads it from the network

markdown_extensions:
  - tables
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences: [{name: math, class: math}]

plugins:
  - search: {separator: '[\s\-,.:()\[\]=/"]+'}
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: null
            extensions: [docs/site/docstrings.py]
            filters: ["!^_"]
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_labels: false
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Start:
      - What it is: index.md
      - papers.md
      - Your channels and algorithm: tutorial.md
      - From a paper to a scheme: tutorial-scheme.md
      - Notebooks:
          - notebooks/first_comparison.md
          - notebooks/surface_in_a_scene.md
          - notebooks/own_problem.md
      - gallery.md
      - terms.md
  - How to:
      - Work in Python or a notebook: library.md
      - Run a study: workflow.md
      - Read or draw channels: channels.md
      - Place nodes in metres: scene.md
      - Make figures for a paper: figures.md
      - Measure the designs: measures.md
      - Compare in MLflow: mlflow.md
      - Write a scheme: schemes.md
      - Combine parts: parts.md
      - Compare with rivals: rivals.md
      - troubleshooting.md
      - Upgrade: upgrading.md
  - Reference:
      - config.md
      - outputs.md
      - shipped-schemes.md
      - API:
          - api/solving.md
          - api/channels.md
          - api/studies.md
          - api/schemes.md
          - api/parts.md
      - store.md
  - Method:
      - model.md
      - algorithms.md
      - optimiser.md
      - bounds.md
      - results.md
      - performance.md
      - development.md
