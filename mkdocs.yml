site_name: affectscope
theme: readthedocs

nav:
  - index.md
  - Start:
      - install.md
      - tutorial.md
      - glossary.md
  - Live:
      - headsets.md
      - calibration.md
      - window.md
      - graphs.md
      - live.md
      - outputs.md
      - neurofeedback.md
      - The heart: heart.md
  - Recordings:
      - files.md
      - bids.md
      - analysis.md
      - replay.md
  - Studies:
      - experiment.md
      - compare.md
      - export.md
  - Models:
      - training.md
      - evaluation.md
      - estimators.md
      - methods/cse-svm.md
      - methods/docm-elm.md
      - methods/qse-tree.md
      - methods/coherence-knn.md
      - methods/psi-qda.md
  - Python:
      - python.md
      - mne.md
      - learning.md
      - api.md
  - Inside:
      - timing.md
      - measures.md
      - speed.md
      - architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_section_style: list
            force_inspection: true
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
