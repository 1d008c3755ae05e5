site_name: neighbours
use_directory_urls: false
theme:
  name: material
  font: false
exclude_docs: "*.py*"
extra_css: [style.css]
nav:
  - index.md
  - conventions.md
  - methods.md
  - command-line.md
  - files.md
  - coming-from.md
  - validation.md
  - performance.md
  - architecture.md
  - reference.md
markdown_extensions:
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options: { warnings: false }
            extensions: [docs/parameters.py]
            filters: ["!^_"]
            heading_level: 3
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
