site_name: heliokern
site_description: From images of the Sun to the flows inside it
site_dir: build/site
use_directory_urls: false # so that the site also opens from the disk
strict: true
exclude_docs: site/
hooks: [docs/site/reference.py]
plugins: [search]
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions:
  - pymdownx.superfences
  - tables
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }
validation:
  omitted_files: warn
  anchors: warn
  unrecognized_links: warn

nav:
  - Start:
      - index.md
      - guides/first-steps.md
      - guides/dashboard.md
      - glossary.md
  - What people do:
      - guides/kernels.md
      - guides/meridional-flow.md
      - guides/patch-flows.md
      - guides/rotation.md
      - guides/structure.md
      - guides/large-runs.md
  - Going further:
      - guides/runs.md
      - guides/kernels-on-a-patch.md
      - guides/flow-maps.md
      - guides/travel-times.md
      - guides/noisy-covariances.md
      - guides/inversions.md
      - guides/runs-with-flow.md
      - guides/line-of-sight.md
      - guides/spectra.md
  - Methods:
      - methods/conventions.md
      - methods/gravity.md
      - methods/modes.md
      - methods/solvers.md
      - methods/early-times.md
      - methods/every-latitude.md
      - methods/sharing-work.md
      - methods/images.md
      - methods/disk.md
      - methods/measuring.md
      - methods/noise.md
      - methods/patch-kernels.md
      - methods/inversions.md
      - methods/maps.md
      - methods/rotation.md
      - methods/structure.md
      - methods/validation.md
  - Reference:
      - reference/python.md
      - reference/python-names.md
      - reference/commands.md
      - reference/command-options.md
      - reference/configuration.md
      - reference/files.md
      - reference/store-format.md
      - reference/faults.md
      - reference/performance.md
      - reference/architecture.md
      - reference/upgrading.md
