# `make docs` builds the manual into site/. The pages load nothing from the network.
site_name: latentdiff
site_description: Differential networks under hidden confounding
use_directory_urls: false # so that site/index.html works without a server

theme:
  name: readthedocs
  highlightjs: false # it would come from the network; Pygments colours the code instead
  navigation_depth: 2
  search_index_only: true # site/search.js searches it, since the built-in search needs a server
extra_css: [site/extra.css]
extra_javascript: [site/search.js]
hooks: [docs/site/hooks.py]
exclude_docs: |
  site/hooks.py
  __pycache__/
watch: [src, baselines, config/README.md, CHANGELOG.md, CONTRIBUTING.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src, baselines]
          options:
            docstring_style: numpy
            docstring_section_style: list
            filters: ["!^_", "!^fit_samples$"]
            heading_level: 3
            members_order: source
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - Tutorials:
      - tutorials/real-study.md
      - tutorials/own-method.md
      - tutorials/paper-table.md
  - How-to:
      - how-to/fit.md
      - how-to/input-files.md
      - how-to/preparation.md
      - how-to/python.md
      - how-to/workflow.md
      - how-to/extending.md
      - how-to/cluster.md
  - Methods:
      - methods/adaptive.md
      - methods/uncertainty.md
      - methods/real-rows.md
      - methods/two-stage.md
      - methods/baselines.md
      - methods/designs.md
      - methods/protocols.md
  - Findings:
      - findings/rates.md
      - findings/reproduction.md
      - findings/comparison.md
      - findings/rankings.md
      - findings/inference.md
      - findings/fmri.md
      - findings/performance.md
  - Reference:
      - reference/api.md
      - reference/fit-outputs.md
      - reference/configs.md
      - reference/results.md
      - changelog.md
      - contributing.md
