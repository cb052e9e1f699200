site_name: flexor
site_description: From EMG to a controller on a prosthetic hand
site_dir: build/site
use_directory_urls: false # so that the site opens from a folder, with no server

theme:
  name: material
  font: false
  palette:
    primary: teal
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [manual.css]
hooks: [scripts/manual.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            show_root_heading: true
            show_labels: false
            show_source: false
            show_bases: false
            heading_level: 3
            merge_init_into_class: true
            separate_signature: true
            members_order: source
            filters: ["!^_"]

markdown_extensions:
  - def_list
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

not_in_nav: LICENSE.md

nav:
  - README.md
  - upgrading.md
  - Tutorials:
      - tutorial-start.md
      - tutorial-hand.md
      - tutorial-study.md
  - How to:
      - troubleshooting.md
      - recordings.md
      - recipes.md
      - evaluation.md
      - calibration.md
      - devices.md
      - assessment.md
      - studio.md
      - pico.md
      - firmware.md
      - wiring.md
      - porting.md
      - export.md
      - python.md
      - scikit-learn.md
  - Explanation:
      - architecture.md
      - accuracy.md
      - electrodes.md
      - performance.md
      - windows.md
  - Reference:
      - glossary.md
      - commands.md
      - api.md
      - model-format.md
      - link-protocol.md
      - models/README.md
      - CONTRIBUTING.md
