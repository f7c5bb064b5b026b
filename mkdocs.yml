site_name: distcent
site_description: Time-respecting centrality and betweenness of evolving networks
use_directory_urls: false  # so that the site also opens from a folder

nav:
  - Home: index.md
  - tutorial.md
  - outbreaks.md
  - commands.md
  - api.md
  - input.md
  - sql.md
  - betweenness.md
  - reasons.md
  - clocks.md
  - centrality.md
  - clusters.md
  - checkpoints.md
  - store-format.md
  - models.md
  - paper.md
  - performance.md
  - design.md
  - contributing.md

hooks: [docs/site_pages.py]
exclude_docs: |
  site_pages.py
  __pycache__/
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # it would come from another host
markdown_extensions:
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            heading_level: 3
            show_root_heading: true
            show_source: false
            separate_signature: true
