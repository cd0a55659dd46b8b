# The quick part of .ci/run. The tools come from .venv, so their versions are those of CI.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format --force-exclude
        language: system
        types_or: [python, pyi]
      - id: import-layers
        name: import-linter
        entry: .venv/bin/lint-imports
        language: system
        files: ^(mne_deepfc/|pyproject\.toml)
        pass_filenames: false
