# For Dagster's own commands, such as `dagster dev`. `sbw ui .` needs neither this nor definitions.py.
load_from:
  - python_file: {relative_path: definitions.py, location_name: trials}
