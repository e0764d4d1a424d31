site_name: fasthyper
site_description: Spherical harmonics and other polynomial expansions from noisy samples
strict: true
validation:
  anchors: warn
  omitted_files: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.superfences
  - toc: {permalink: true}

hooks: [docs/hooks.py]
extra_css: [tables.css]
exclude_docs: "*.py*"

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: {warnings: false}
            filters:
              - "!^_"
              - "^__call__$"
              # Plumbing, which stays for the programs that use it.
              - "!^(differentiate|multiply|integrate|evaluate_gradient|evaluate_on_grid|shares_basis)$"
              - "!^(state|node_blocks|has_unused_nodes|is_ordered|off_sphere|sampling|estimator)$"
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - tutorial.md
  - Worked examples: [noisy-grid.md, series.md, winds.md, wavefront.md, surrogate.md, learning.md, numba.md]
  - Tasks: [data.md, labelled.md, denoising.md, questions.md, cli.md, migrating.md, embedding.md]
  - Facts: [conventions.md, accuracy.md, performance.md, bounds.md, paper.md, files.md]
  - Measurements: [evidence.md, races.md]
  - Reference: [api.md, reference.md]
  - The project: [contributing.md, architecture.md]
