site_name: overhaul
site_description: When to service, repair and replace a wearing machine
theme: readthedocs
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
markdown_extensions: [tables, fenced_code]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {show_root_heading: true, show_source: false, heading_level: 3, members: false, show_root_full_path: false}
nav:
  - index.md
  - tutorial.md
  - choosing.md
  - The models:
      - models/repair-replace.md
      - models/quality-shift.md
      - models/control-chart.md
      - models/lot-sizing.md
      - models/operating-schedule.md
      - models/inspection.md
  - Guides:
      - records.md
      - report.md
      - batches.md
      - own-model.md
  - Reference:
      - files.md
      - cache.md
      - api.md
      - method.md
      - search.md
  - About:
      - papers.md
      - benchmarks.md
      - comparison.md
      - architecture.md
