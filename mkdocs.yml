site_name: relay-gym
use_directory_urls: false # so that site/index.html opens without a server
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/equations.py]
theme: {name: readthedocs, highlightjs: false}
extra_css: [tables.css]
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
markdown_extensions: [pymdownx.superfences, admonition]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            heading_level: 3
            show_root_heading: true
            show_source: false
            show_bases: false
            separate_signature: true
            docstring_section_style: list
            docstring_options: {warn_unknown_params: false} # it misses inherited fields
nav:
  - Getting started: [index.md, model.md, glossary.md]
  - Guides: [train.md, method.md, problem.md, tables.md]
  - The tasks: [environments.md, battery.md, source.md, tracking.md, networks.md, teams.md, leaderboard.md]
  - Reference:
      [api.md, channels.md, files.md, baselines.md, ceilings.md, agents.md, paper.md, formats.md, speed.md, architecture.md]
