# `make docs` builds the manual as a site. The hook adds the pages that are not in docs/.
site_name: kcs_rs
site_dir: build/site
use_directory_urls: false
hooks: [.ci/site_pages.py]

nav:
  - Home: index.md
  - Installing: installing.md
  - Problems and options: problems.md
  - Imaging: imaging.md
  - Operators: operators.md
  - Choosing lam: choosing.md
  - Designing measurements: designing.md
  - Coming from other solvers: migrating.md
  - Gallery: gallery.md
  - Reference: reference.md
  - Methods: methods.md
  - Reliability: reliability.md
  - Performance: performance.md
  - The paper: paper.md
  - Architecture: architecture.md

# With `--strict`, each of these fails the build.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy]

markdown_extensions:
  - md_in_html
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            extensions: [.ci/site_docstrings.py]
            docstring_options: { warnings: false }
            heading_level: 3
            inherited_members: false
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
