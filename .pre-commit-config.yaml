# Each hook goes through make, so that it uses the versions that requirements/checks.txt pins.
repos:
  - repo: local
    hooks:
      - id: format
        name: ruff's fixes and format
        entry: make --silent format
        language: system
        types: [python]
        pass_filenames: false
      - id: lint
        name: ruff and mypy
        entry: make --silent lint
        language: system
        files: \.py$|^pyproject\.toml$
        pass_filenames: false
      - id: reference
        name: docs/reference/python.md
        entry: make --silent reference
        language: system
        files: ^fisheye_calib/.*\.py$|^docs/(reference\.py|python\.md)$
        pass_filenames: false
