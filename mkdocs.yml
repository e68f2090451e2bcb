site_name: globalvol
site_description: One volatility model for every asset
use_directory_urls: false # so that site/index.html can be read from the disk
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/
watch: [checkpoints, conf]

theme:
  name: material
  font: false # a page fetches nothing
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

nav:
  - Home: index.md
  - Tutorials:
      - For a risk manager: tutorial-risk.md
      - For a researcher: tutorial-research.md
      - Moving from arch: from-arch.md
  - Guides:
      - data.md
      - checks.md
      - forecasting.md
      - positions.md
      - backtests.md
      - evaluation.md
      - training.md
      - sweeps.md
      - Intraday data: intraday.md
      - Realized variance: realized.md
      - order-books.md
      - Extending: extending.md
  - Methods:
      - Equations: methods.md
      - baselines.md
      - bayesian.md
  - Results:
      - checkpoints.md
      - Model cards:
          - checkpoints/universal-v1.md
          - checkpoints/universal-rv-v1.md
          - checkpoints/paper-lstm-v1.md
      - replications.md
      - results.md
      - studies.md
      - realized-studies.md
      - benchmarks.md
  - Reference:
      - commands.md
      - keys.md
      - python.md
  - Development:
      - architecture.md
      - CONTRIBUTING.md
