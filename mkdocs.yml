site_name: gaptooth
site_description: Macroscale answers from unmodified microscale codes, by the gap-tooth scheme
site_dir: build/site
use_directory_urls: false  # so that the pages open from the disk
exclude_docs: /tools/
hooks: [docs/tools/hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  palette: {primary: teal}
  features: [content.code.copy, navigation.footer, navigation.sections]
extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight: {pygments_lang_class: true}
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., adapters]
          options:
            docstring_options: {returns_multiple_items: false, returns_named_value: false}
            docstring_section_style: list
            extensions: [docs/tools/internal.py]
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Gallery: gallery.md
  - The method:
      - method.md
      - media.md
      - stochastic.md
      - symbolic.md
      - glossary.md
  - Wrapping codes:
      - wrapping.md
      - python.md
      - statements.md
      - lines.md
      - command.md
      - buffers.md
      - building.md
  - Running and trusting:
      - cases.md
      - results.md
      - trust.md
      - troubleshooting.md
      - refusals.md
      - analysis.md
      - performance.md
  - Reference:
      - Case keys: keys.md
      - api/setting-up.md
      - api/running.md
      - api/analysis.md
      - api/adapters.md
      - api/adapting.md
      - api/errors.md
  - The project:
      - upgrading.md
      - architecture.md
      - CONTRIBUTING.md
