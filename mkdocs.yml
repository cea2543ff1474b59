site_name: overhaul
site_description: When to service, repair and replace a wearing machine
theme: readthedocs
validation: {omitted_files: warn, unrecognized_links: warn, anchors: warn}
exclude_docs: "*.py"
markdown_extensions: [tables, fenced_code]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options: {show_root_heading: true, show_source: false, heading_level: 3, members: false, show_root_full_path: false}
nav:
  - index.md
  - Tutorials:
      - tutorial.md
      - own-model.md
  - How-to:
      - records.md
      - fleet.md
      - report.md
      - batches.md
      - level.md
      - goals.md
      - figures.md
  - Models:
      - choosing.md
      - models/repair-replace.md
      - models/inspection.md
      - models/wear.md
      - models/system.md
      - models/production.md
      - models/quality-shift.md
      - models/control-chart.md
      - models/lot-sizing.md
      - models/operating-schedule.md
      - gallery.md
      - papers.md
  - Methods:
      - method.md
      - method-fused.md
      - search.md
  - Reference:
      - files.md
      - cache.md
      - api.md
      - benchmarks.md
      - comparison.md
      - architecture.md
