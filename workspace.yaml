# `make ui` opens the trials that `make demo` writes.
load_from:
  - python_file: {relative_path: sbw-demo/definitions.py, location_name: demo}
