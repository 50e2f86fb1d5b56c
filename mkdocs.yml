site_name: Krylov
site_description: Sparse linear solvers and eigensolvers for Python
use_directory_urls: false
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]
hooks: [tools/manual.py]
watch: [README.md, examples]
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - tables
  - toc: {permalink: true, toc_depth: 2}
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: {warnings: false}
            docstring_section_style: list
            extensions: [tools/manual.py:RuntimeDocstrings]
            filters: ["!^_"]
            inherited_members: false
            merge_init_into_class: true
            separate_signature: true
            show_bases: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Home: index.md
  - Getting started:
      - installing.md
      - Tutorial: tutorial.md
      - Which method?: which-method.md
      - Coming from SciPy: scipy.md
      - Coming from PETSc: petsc.md
      - Coming from MATLAB: matlab.md
  - Linear systems:
      - solving.md
      - linear-solvers.md
      - preconditioners.md
      - multigrid.md
      - direct-solvers.md
      - reordering.md
  - Eigenvalues and functions:
      - eigenproblems.md
      - matrix-functions.md
  - Matrices:
      - operators.md
      - structured.md
      - dense.md
      - files.md
  - Running it:
      - command-line.md
      - studies.md
      - mpi.md
      - performance.md
  - Examples: examples.md
  - Reference:
      - reference/krylov.md
      - reference/precond.md
      - reference/decomp.md
      - reference/reorder.md
      - reference/operators.md
      - reference/operators.gallery.md
      - reference/compat.md
  - Contributing:
      - architecture.md
