site_name: bsstool
theme: readthedocs
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Start: [tutorial.md, guides.md, review.md, choosing.md]
  - Topics: [cleaning.md, eyes.md, tasks.md, components.md, ecg.md, methods.md, modality.md, inputs.md, results.md, batches.md, python.md]
  - Evidence: [validation.md, papers.md, benchmarks.md, sources.md]
  - Look up: [reference.md, glossary.md, architecture.md]
