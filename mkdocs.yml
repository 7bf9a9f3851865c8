# `mkdocs build` writes the manual to site/, where it opens from disk with no network.
site_name: jaxshark
site_description: Fish stock assessment in JAX
strict: true
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: material
  font: false  # the reader's own fonts, so nothing is fetched
  icon: {logo: material/shark-fin}
  favicon: kobe.svg
  palette: {primary: custom}
  features: [navigation.sections, navigation.footer, content.code.copy, search.highlight]
extra_css: [site/style.css]
extra:
  generator: false
  polyfills: [site/iframe-worker.js]

hooks:
  - docs/site/pages.py
  - docs/site/reference.py
  - docs/site/outputs.py
  - docs/site/equations.py
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/site/docstrings.py]
            docstring_section_style: list
            docstring_options:
              warn_unknown_params: false
              warn_missing_types: false
              returns_multiple_items: false
              returns_named_value: false
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
markdown_extensions:
  - toc: {permalink: true, toc_depth: 3}
  - pymdownx.arithmatex: {generic: true, tex_inline_wrap: ["", ""], tex_block_wrap: ["", ""]}
  - pymdownx.highlight
  - pymdownx.superfences
validation:
  links: {anchors: warn, unrecognized_links: warn, absolute_links: warn}

# A page that is not named here is added to the guides. The Python reference adds its own pages.
nav:
  - Start here:
      - Overview: index.md
      - tutorial.md
      - examples/spreadsheet.md
      - examples/existing-model.md
      - examples/jax.md
      - choosing.md
      - stock-synthesis.md
      - spict.md
      - glossary.md
  - Guides:
      - data.md
      - samples.md
      - standardize.md
      - life-history.md
      - fitting.md
      - laplace.md
      - posterior.md
      - diagnostics.md
      - projections.md
      - harvest-rules.md
      - report.md
      - batches.md
      - engine.md
      - new-model.md
  - Models:
      - production.md
      - continuous-production.md
      - age-structured.md
      - integrated.md
      - integrated-equations.md
      - catch-free.md
      - parrack.md
  - Reference:
      - scenarios.md
      - results.md
      - architecture.md
      - python.md
  - Evidence:
      - validation.md
      - benchmarks.md
