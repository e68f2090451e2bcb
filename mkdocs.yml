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
  unrecognized_links: warn

nav:
  - index.md
  - Guides:
      - data.md
      - forecasting.md
