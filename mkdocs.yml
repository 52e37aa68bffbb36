# `make docs` gathers the pages in build/manual at their paths in the repository, so that the same
# links work on the site and in plain Markdown.
site_name: multiarc
docs_dir: build/manual
site_dir: build/site
strict: true
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true }
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
not_in_nav: |
  /tests/reference/README.md
nav:
  - Home: README.md
  - Concepts: docs/concepts.md
  - Guides:
      - Fit my tracking: docs/guides/fit-tracking.md
      - Refit an ephemeris: docs/guides/refit-an-ephemeris.md
      - Plan with a covariance analysis: docs/guides/covariance-analysis.md
      - Another planet: docs/guides/another-planet.md
      - Run on a cluster: docs/guides/cluster.md
      - My run warned, or did not converge: docs/guides/troubleshooting.md
      - Using Python: docs/python.md
      - Built-in examples: docs/examples.md
      - Getting data: kernels/README.md
  - Reference:
      - docs/run-file.md
      - docs/parameters.md
      - docs/interface.md
      - docs/api.md
      - docs/formats.md
      - docs/outputs.md
      - docs/checks.md
      - docs/refit.md
      - docs/events.md
  - Models:
      - Dynamics: docs/models.md
      - docs/tracking.md
      - docs/radar.md
      - docs/navigation.md
      - docs/astrometry.md
      - docs/estimator.md
  - Evidence:
      - docs/validation.md
      - docs/performance.md
      - docs/references.md
  - Development:
      - docs/architecture.md
      - docs/contributing.md
