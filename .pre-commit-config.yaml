# The tools come from the development environment (see CONTRIBUTING.md), so their versions are those of .ci/tools.txt.
repos:
  - repo: local
    hooks:
      - id: ruff
        name: ruff
        entry: ruff check --fix
        language: system
        types_or: [python, pyi]
      - id: mypy
        name: mypy
        entry: mypy
        language: system
        files: ^src/.*\.pyi?$
        pass_filenames: false
      - id: import-linter
        name: import-linter
        entry: lint-imports
        language: system
        files: ^src/.*\.py$
        pass_filenames: false
      - id: options-page
        name: docs/options.md
        entry: python .ci/options_page.py
        language: system
        files: ^src/sequad/options\.py$
        pass_filenames: false
